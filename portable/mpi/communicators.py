"""Starting MPI, and the private communicators that keep our messages apart from the user's."""

from __future__ import annotations

import functools
import os
from typing import Any

from portable.errors import ArgumentError, BackendUnavailableError

LARGEST_MESSAGE = 1 << 30  # bytes. MPI counts in 32 bits.
_LAUNCHED_RANKS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
private: list[Any] = []  # in the order in which they were made, which every rank shares


@functools.cache
def library() -> Any:
    try:
        from mpi4py import MPI
    except ImportError:
        raise BackendUnavailableError("MPI needs mpi4py: install the extra 'mpi'") from None
    except RuntimeError:
        raise BackendUnavailableError(
            "mpi4py found no MPI library: load your cluster's, or install the package 'mpich'"
        ) from None
    return MPI


def world() -> Any:
    """Start MPI if need be, and find the ranks that were launched together.

    Returns:
        mpi4py's `MPI.COMM_WORLD`.

    Raises:
        BackendUnavailableError: MPI is not installed, or the launcher belongs to another MPI and
            left each rank alone.

    Example:
        >>> pt.mpi.world().size  # without a launcher
        1
    """
    comm = library().COMM_WORLD
    launched = next((os.environ[name] for name in _LAUNCHED_RANKS if name in os.environ), "1")
    if comm.size == 1 and launched != "1":
        raise BackendUnavailableError(
            f"{launched} ranks were started, but they cannot see each other: use the launcher of "
            "the MPI that mpi4py loads"
        )
    return comm


def checked(comm: Any) -> Any:
    if comm is None:
        return world()
    if not isinstance(comm, library().Intracomm) or not comm:
        raise ArgumentError(
            f"comm must be a communicator of mpi4py that has this rank, not {comm!r}"
        )
    return comm


@functools.cache
def _key() -> int:
    def release(comm: Any, key: int, own: Any) -> None:
        private.remove(own)
        own.Free()

    return int(library().Comm.Create_keyval(delete_fn=release))


def twin(comm: Any) -> Any:
    """The same ranks, for our own use. The first call is collective."""
    own = checked(comm).Get_attr(_key())
    if own is None:
        own = comm.Dup()
        comm.Set_attr(_key(), own)
        private.append(own)
    return own
