"""What a kernel's author names: decorators, element types, built-ins, reducers and policies."""

from portable.support.moved import forwarding

__getattr__ = forwarding(__name__, "portable.language.builtins")
