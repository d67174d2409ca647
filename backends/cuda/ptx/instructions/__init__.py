"""The meaning of each instruction, as the PTX manual gives it. Any other is refused by name."""

from . import conversions, floats, integers, logic, meetings, memory
from .table import translate

__all__ = ["conversions", "floats", "integers", "logic", "meetings", "memory", "translate"]
