from .dispatch import cache as cache
from .dispatch import info as info
from .dispatch import main as main
from .process import run_process as run_process
