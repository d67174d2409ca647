"""The backends that come with the library, and the printers that they share."""
