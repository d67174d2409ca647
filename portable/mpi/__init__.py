"""Several processes, through mpi4py: the extra `mpi`. Nothing here starts MPI until it is used."""

from .communicators import world
from .halos import Halo
from .messages import recv, send, sendrecv
from .placement import use
from .ranks import Ranks

__all__ = ["Halo", "Ranks", "recv", "send", "sendrecv", "use", "world"]
