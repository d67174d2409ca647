"""Holds every kernel that the tests load to what NVRTC said of it."""

import re

from portable.backends.cuda.ptx.stand_in import StandIn

HEADLINE = "construct update try_gaps move_on pack tally partition count antidiagonal".split()  # noqa: SIM905
spills = {}  # kernel name -> the most bytes of registers spilled


class StrictStandIn(StandIn):
    """No kernel may draw a warning, and a headline kernel keeps its variables in registers."""

    def RawModule(self, *, path):  # noqa: N802
        module = super().RawModule(path=path)
        get_function = module.get_function

        def checked(name):
            kernel, log = get_function(name), module.build.log
            assert "warning" not in log, log
            spilled = int(
                re.search(rf"properties for {name}\s.*?(\d+) bytes spill stores", log, re.S)[1]
            )
            spills[name] = max(spills.get(name, 0), spilled)
            assert not (spilled and name.removeprefix("launch_") in HEADLINE), log
            return kernel

        module.get_function = checked
        return module
