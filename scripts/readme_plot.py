"""Draws the README's plot: `python scripts/readme_plot.py RESULTS > docs/overheads.svg`."""

import sys
from pathlib import Path

from portable.perf.analysis.contests import contests_of
from portable.perf.analysis.portability import Portability
from portable.perf.reports import plots
from portable.perf.results.reading import read_folder

study = Portability(contests_of(read_folder(Path(sys.argv[1])).rows))
overheads = {name: study.overheads(platform) for platform, name in study.names.items()}
sys.stdout.buffer.write(plots.as_svg(lambda: plots.overheads(overheads)))
