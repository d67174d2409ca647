from portable.compiler import ir as ir
from portable.compiler.program import Program as Program
from portable.runtime.backend import Backend as Backend
from portable.runtime.backend import Buffer as Buffer
from portable.runtime.backend import Executable as Executable
from portable.runtime.backend import Flag as Flag
from portable.runtime.backend import Launch as Launch
from portable.runtime.backend import Replay as Replay

from .c_printer import CPrinter as CPrinter
from .c_printer import Dialect as Dialect
from .host import HostBackend as HostBackend
