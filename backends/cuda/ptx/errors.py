"""What the executor refuses, and what it reports."""

from portable.errors import PortableError


class UnsupportedPtxError(PortableError):
    """The text has an instruction or a directive that the executor does not take."""


class KernelFaultError(PortableError):
    """A kernel did something whose outcome on a GPU is a crash, a hang or an undefined value."""
