"""A report as HTML, LaTeX or a workbook, and how such files are recognised."""
