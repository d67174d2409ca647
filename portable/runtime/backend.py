"""What a backend must do: hold bytes, and build and launch programs."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from operator import eq, itemgetter
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from portable.errors import DeviceMemoryError
from portable.support.forks import cached_property

from .profiling import timed
from .reports import OwnReport, Report, first_number

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from portable.compiler.program import Program

# Of the device, so that a long replay neither fills its queue nor defies Ctrl-C.
_REPEATS_AHEAD = 256
_UNREAL_ADDRESSES = itertools.count(1 << 64, 1 << 64)

_MOST_RESIDENT_TEAMS = 32


class Buffer:
    """Device memory. A launch passes `handle` for it, and `owner` keeps it alive.

    `address` serves to find overlaps. Where a device has no addresses, one is made up.
    """

    __slots__ = ("__weakref__", "address", "handle", "owner", "size", "stands_in")

    def __init__(self, handle: Any, size: int, address: int | None = None, owner: Any = None):
        self.handle = handle
        self.size = size
        self.address = next(_UNREAL_ADDRESSES) if address is None else address
        self.owner = owner
        self.stands_in = False  # for another library's memory, which a write here would not reach


class Borrowed(NamedTuple):
    """Another library's device memory, as a CuPy array. A buffer of it must hold `keep`."""

    array: Any
    keep: Any
    is_read_only: bool


def picker(places: Sequence[int]) -> Callable[[Sequence[Any]], tuple[Any, ...]]:
    """As `itemgetter`, but it gives a tuple for one place or none too."""
    if len(places) > 1:
        return itemgetter(*places)
    return lambda values: tuple([values[place] for place in places])


class Executable(ABC):
    """A built program."""

    largest_group = 1

    def __init__(self, program: Program) -> None:
        self.slots = slots = program.slots
        self.item_lanes, self.has_private_copies = program.item_lanes, program.has_private_copies
        self.shares_loads, self.details = program.shares_loads, program.details
        self.pick = picker(slots)  # from a launch's values, its arguments

    @cached_property
    def first_number(self) -> int:
        """By which it knows its `details` in a report."""
        return first_number(self.details)

    @abstractmethod
    def launch(
        self, groups: int, size: int, arguments: tuple[Any, ...], threads: int | None
    ) -> None:
        """Start `groups` groups, at least one, of `size` threads.

        There is an argument for each parameter of the entry: a Python number or a buffer's handle.
        """

    def finish_building(self) -> None:  # noqa: B027 - most are built at once
        """Wait for a build that goes on beside the program."""

    def resolved(self, launch: Launch) -> Launch:
        """The same launch, of the backend's own executable if this one only stands for that."""
        return launch


class Launch(NamedTuple):
    """An executable, with all that its `launch` takes."""

    executable: Executable
    groups: int
    size: int
    arguments: tuple[Any, ...]
    threads: int | None


class Flag(NamedTuple):
    """A number in a device's memory. It is set if it has any of the `bits`."""

    buffer: Buffer
    offset: int
    address: int  # the same place, if it is in the host's memory
    size: int
    bits: int


class Traffic(NamedTuple):
    """What one instruction of a GPU moves to or from memory, on average for a warp."""

    address: int  # one that it has used
    is_store: bool
    sectors: float
    fewest_sectors: float  # that would hold the same bytes


# Runs some launches up to so many times, until a flag is set after them. Gives the times.
Replay: TypeAlias = Callable[[int, Flag | None], int]


def repeat_test(program: Program) -> Callable[[tuple[Any, ...], Any], bool]:
    """Whether a launch's arguments are an earlier one's. 0.0 equals -0.0, so a zero never is."""
    floats = [getattr(parameter.type, "is_float", False) for parameter in program.entry.parameters]
    if not any(floats):
        return eq
    return lambda given, earlier: given == earlier and all(itertools.compress(given, floats))


class Backend(ABC):
    """One device, which holds bytes and runs programs in the order in which it is given them.

    `pt.get_backend` gives one. To add your own, subclass this and register it under the entry point
    group `portable.backends`. Its module must import without the device's library, so that
    `pt.source` works anywhere.

    Attributes:
        name: As a user writes it, such as "opencl:1".
        device: The hardware, in words.
        workers: Its cores or multiprocessors.
        memory: Its bytes in all, of which one View can have `largest_buffer`.
        scratch_bytes: A team's fast memory.
        largest_team: The most threads that a team can have.
        warp_size: The threads of a GPU that can hand each other values in registers, or 1.
        vector_bytes: The width of a CPU's vector registers, or 0.
        cache_bytes: The size of a CPU core's first data cache.
        second_cache_bytes: That of its second, or of the one that a GPU's multiprocessors share.
        gpu_shaped: Whether it takes the schedules for GPUs.

    Example:
        >>> cpu = pt.get_backend("numba")
        >>> cpu.name, cpu.gpu_shaped, cpu.has_float64
        ('numba', False, True)
    """

    name: str  # as the user writes it: "opencl", or "opencl:1" for a further device
    device: str
    workers: int  # cores or multiprocessors
    largest_buffer: int  # bytes
    memory = 2**63  # bytes in all, where that is known
    gpu_shaped: bool = False  # which schedules it takes
    uses_host_memory: ClassVar[bool] = False  # if so, a buffer's handle is its address
    runs_behind: ClassVar[bool] = True  # whether a launch may return before its work is done
    groups_per_worker = 32  # how finely a CPU cuts a range of uneven items
    worth_sharing = 100_000  # simple operations, below which a CPU's launch is one group
    largest_team = 1024  # threads
    scratch_bytes = 48 << 10  # of a team's fast memory. More works too, from global memory.
    spare_scratch_bytes = 0  # that a team may take on the chip besides, if few then run at once
    interprets: ClassVar[bool] = False  # if so, each group is one iteration, with every check on
    cuda_device: int | None = None  # if its memory is CUDA's
    identity: str | None = None  # of a GPU: the same in every process of a node that uses it
    sharers = 1  # the ranks that are known to use this GPU, and that divide its memory
    warp_size = 1  # the threads that can use `ir.WARP_EFFECTS` together: a power of two, up to 32
    has_lanes = False  # whether runs of 16 can, while others do not. They then share `team.lanes`.
    orders_groups = False  # whether it has `device_fence`
    takes_inner_pointers = False  # whether a handle is an address, to which bytes may be added
    # With this, the width of a CPU's vector registers, it gets programs that have `ir.Vector`s.
    vector_bytes = 0
    cache_bytes, second_cache_bytes = 32 << 10, 1 << 20
    vectorises_loops = True  # whether its compiler vectorises a plain innermost loop by itself
    most_groups = 2**31 - 1
    lost_in_fork = False  # a device's driver does not follow a process into its child

    def __init__(self) -> None:
        self._built: dict[object, Executable] = {}
        self.lines_built = 0  # of generated code, so far
        self.own = OwnReport(self)
        self.pending_reports: dict[Report, None] = {}

    @cached_property
    def resident_threads(self) -> int:
        """How many threads a worker holds at once: 1 for a CPU's core."""
        return 2048 if self.gpu_shaped else 1  # which is usual, where a GPU's driver does not say

    @cached_property
    def has_own_memory(self) -> bool:
        """Whether its `memory` is apart from the host's."""
        return self.gpu_shaped

    @cached_property
    def has_watchdog(self) -> bool:
        """Whether a launch of over two seconds may be ended by force, as on a display."""
        return self.gpu_shaped

    def resident_teams(self, team_size: int) -> int:
        """How many teams of that size one worker runs at once."""
        return min(max(self.resident_threads // team_size, 1), _MOST_RESIDENT_TEAMS)

    @property
    def has_float64(self) -> bool:
        """Apple's GPUs, and many of Intel's, do not."""
        return True

    @property
    def has_64_bit_atomics(self) -> bool:
        """Whether the device has them. Atomics of 32 bits are on every device."""
        return True

    @classmethod
    @abstractmethod
    def devices(cls) -> list[str]:
        """A description of each device. Raises `BackendUnavailableError` if there is none."""

    @classmethod
    @abstractmethod
    def open(cls, name: str, index: int | None) -> Self:
        """The device of that index, or the first that is fit to be a default."""

    @classmethod
    def has_gpu(cls) -> bool:
        """Whether the first device is a GPU. This should be quick to say no."""
        return False

    @classmethod
    def gpus(cls) -> list[int]:
        """The devices that the ranks of a node share out."""
        return list(range(len(cls.devices()))) if cls.has_gpu() else []

    @classmethod
    @abstractmethod
    def source(cls, program: Program) -> str:
        """The program as code. It must tell apart any two programs that build differently."""

    @classmethod
    def resources(cls, program: Program) -> str:
        """A sentence on the registers that a program takes, if that can be told with no GPU."""
        return ""

    @classmethod
    def simulator(cls) -> Self | None:
        """A new, simulated device of this kind that can count `traffic`, if there is any."""
        return None

    def traffic(self, run: Callable[[], None]) -> list[Traffic]:
        """Call `run`, and count for a sample of its groups. Only a `simulator` is asked."""
        raise NotImplementedError

    @abstractmethod
    def compile(self, program: Program, source: str) -> Executable:
        """Build `source`, which is what `source` gave for `program`. Raises `BackendError`."""

    @abstractmethod
    def reserve(self, size: int) -> Buffer:
        """Uninitialised bytes, eight or more. Raises `MemoryError` if there is no room."""

    @abstractmethod
    def upload(self, buffer: Buffer, offset: int, data: NDArray[Any]) -> None:
        """Copy contiguous bytes in. The caller may change them as soon as this returns."""

    @abstractmethod
    def download(self, data: NDArray[Any], buffer: Buffer, offset: int) -> None:
        """Wait for earlier work, and copy contiguous bytes out."""

    @abstractmethod
    def copy(self, to: Buffer, to_offset: int, source: Buffer, offset: int, size: int) -> None:
        """Copy bytes that do not overlap."""

    @abstractmethod
    def zero(self, buffer: Buffer, offset: int, size: int) -> None:
        """Set `size` bytes to zero, from `offset` on."""

    @abstractmethod
    def fence(self) -> None:
        """Wait for all earlier work."""

    def wait(self) -> None:
        """As `fence`. It then prints what kernels have printed, and raises any fault of theirs."""
        self.fence()
        self._deliver()

    def read(self, data: NDArray[Any], buffer: Buffer, offset: int) -> None:
        """The same for `download`."""
        self.download(data, buffer, offset)
        self._deliver()

    def _deliver(self) -> None:
        for report in list(self.pending_reports):
            if report.is_for_this_thread:
                report.deliver()

    def device_seconds(self, run: Callable[[], object]) -> float | None:
        """Call `run`, and time its work by the device's own clock. None if it has no such clock."""
        return None

    def handle_for(self, address: int) -> Any:
        """What a launch passes for memory that another library owns."""
        return address

    def import_array(self, array: Any) -> Any:
        """A CuPy array of the same memory. Only a backend with a `cuda_device` is asked."""
        raise NotImplementedError

    def cuda_device_of(self, array: Any) -> int | None:
        """The device that holds another library's array, where that can be told."""
        return int(array.__dlpack_device__()[1]) if hasattr(array, "__dlpack__") else None

    def borrow_array(self, array: Any) -> Borrowed:
        """As `import_array`, for memory that a View is to share."""
        shared, interface = self.import_array(array), getattr(array, "__cuda_array_interface__", {})
        return Borrowed(shared, shared, interface.get("data", (0, False))[1])

    def current(self) -> AbstractContextManager[None]:
        """Within it, other libraries that follow this device's pointers find it chosen."""
        return nullcontext()

    def build(self, program: Program) -> Executable:
        """Print and compile a program, unless the same code has been built before."""
        source = self.source(program)
        if self.interprets:  # its errors point at this very kernel's lines
            return self.compile(program, source)
        key = source, program.slots, program.details
        if key not in self._built:
            self.lines_built += source.count("\n")
            with timed("compile", program.entry.name, self):
                self._built[key] = self.compile(program, source)
        return self._built[key]

    def replay(self, launches: Sequence[Launch]) -> Replay:
        """What runs a graph's launches. A backend may have a quicker way than starting each."""

        def start_all() -> None:
            for executable, groups, size, arguments, threads in launches:
                executable.launch(groups, size, arguments, threads)

        return self.repeating(start_all)

    def repeating(self, start_all: Callable[[], None]) -> Replay:
        """From what runs them once."""

        def run(repeats: int, until: Flag | None) -> int:
            seen = np.empty(until.size if until else 0, np.uint8)
            for done in range(repeats):
                start_all()
                if until:
                    self.download(seen, until.buffer, until.offset)
                    if int.from_bytes(seen.tobytes(), "little") & until.bits:
                        return done + 1
                elif done % _REPEATS_AHEAD == _REPEATS_AHEAD - 1:
                    self.fence()
            return repeats

        return run

    def reserve_copy(self, data: NDArray[Any]) -> Buffer:
        """As `reserve`, holding these contiguous bytes. A driver may do both without waiting."""
        buffer = self.reserve(max(data.nbytes, 8))
        self.upload(buffer, 0, data)
        return buffer

    def allocate(self, size: int, what: str = "a View", data: NDArray[Any] | None = None) -> Buffer:
        """`data`, if given, is the `size` bytes that it starts with."""
        if size <= self.largest_buffer:
            try:
                return self.reserve(max(size, 8)) if data is None else self.reserve_copy(data)
            except MemoryError:
                pass
        limit = f"one buffer can have at most {self.largest_buffer:,} bytes there"
        if size <= self.largest_buffer:
            limit += ", and too little is free now"
        raise DeviceMemoryError(f"{what} of {size:,} bytes does not fit on {self.name}: {limit}")

    def allocate_workspace(self, size: int, what: str) -> Buffer:
        """As `allocate`, for memory that launches need and that no View shows."""
        return self.allocate(size, what)

    def __repr__(self) -> str:
        return f"<backend {self.name}: {self.device}>"
