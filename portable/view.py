"""The path by which Views that were pickled in the first release name their class."""

from .views.view import View

__all__ = ["View"]
