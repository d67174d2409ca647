"""For `make docs`: shows Griffe the reducers' docstrings, and each "Example:" as code."""

from typing import Any

import griffe

from portable.language import reducers


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.is_attribute and obj.path == f"{reducers.__name__}.{obj.name}":
            own = getattr(getattr(reducers, obj.name), "__dict__", {}).get("__doc__")
            if own:
                obj.docstring = griffe.Docstring(own, parent=obj, parser="google")
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
