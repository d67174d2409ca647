"""The interface of a backend, choosing one, and what is kept or measured around launches."""
