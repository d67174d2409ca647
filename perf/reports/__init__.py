"""A report: one document, built from rows, and written as text, HTML, LaTeX or a workbook."""
