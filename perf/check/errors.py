"""How a test of `portable check` fails."""

import portable as pt


class WrongError(pt.PortableError):
    """A device gave another result than the reference."""
