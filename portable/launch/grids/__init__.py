"""How a range is cut into groups. A plan chooses the CPU's way or the GPU's, once."""

from portable.programs.specialised import Specialised

from .cpu import CpuGrid, InterpreterGrid
from .gpu import GpuGrid
from .grid import Grid


def grid_for(code: Specialised) -> Grid:
    if code.backend.interprets:
        return InterpreterGrid(code)
    return GpuGrid(code) if code.device.is_gpu else CpuGrid(code)
