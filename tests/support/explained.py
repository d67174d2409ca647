"""What `pt.explain` prints."""

import contextlib
import io

import portable as pt


def explained(*args, backend="numba", **options):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        pt.explain(*args, backend=backend, **options)
    return printed.getvalue()
