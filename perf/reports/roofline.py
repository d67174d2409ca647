"""A report's part on how close the layer comes to the machine's peaks."""

from __future__ import annotations

from functools import partial

from portable.perf.analysis.contests import Contest, Platform
from portable.perf.analysis.portability import Portability
from portable.perf.analysis.roofs import Roofs
from portable.perf.results.rows import PORTABLE

from . import figures, tables
from .document import Part, Plot, rate

_LIKE_TRIAD = "mul", "add"  # their marks would hide its own


def _answer(study: Portability, name: str, roofs: Roofs, shares: dict[Contest, float]) -> str:
    def described(contest: Contest) -> str:
        return f"{shares[contest]:.0%} ({contest.problem} on {study.names[contest.platform]})"

    low, high = (pick(shares, key=shares.__getitem__) for pick in (min, max))
    *caches, memory = (rate(speed, "B").text for speed in roofs.bandwidths.values())
    moved = f"{memory} from memory" + (f", up to {caches[0]} from a cache" if caches else "")
    computed = " and ".join(
        f"{rate(speed, 'FLOP').text} in float{bits}" for bits, speed in roofs.arithmetic.items()
    )
    return (
        f"On {name}, the best code reached {moved}, and {computed}. Of its own roof, a case "
        f"reaches from {described(low)} to {described(high)}."
    )


def roofline_part(study: Portability) -> Part:
    part = Part("How close is it to the machine's peaks?", folds=True)
    machines: dict[object, Platform] = {}
    for platform in study.names:
        machines.setdefault(platform.hardware, platform)
    for platform in machines.values():
        roofs, name = study.roofs(platform), platform.model or study.names[platform]
        shares = {
            contest: share
            for problem in study.problems
            for where, contest in study.largest[problem].items()
            if where.hardware == platform.hardware
            and contest.case not in _LIKE_TRIAD
            and (share := roofs.share(contest))
        }
        if not shares:
            continue
        points: dict[str, dict[str, tuple[float, float]]] = {}
        for contest in shares:
            intensity = (contest.first.flops or 0) / (contest.first.bytes or 1)
            own = points.setdefault(study.names[contest.platform], {})
            own[contest.problem] = intensity, contest.rate(PORTABLE, "flops") or 0
        part.answers.append(_answer(study, name, roofs, shares))
        note = (
            "The roofs are the best that any code reached here. Each slope is that of streams of "
            "up to so many bytes, which a level of the cache or the memory holds."
        )
        file = f"roofline-{len(part.answers)}" if len(part.answers) > 1 else "roofline"
        part.add(Plot(f"Roofline of {name}", partial(figures.roofline, roofs, points), note, file))
    part.add(tables.bandwidth_table(study))
    return part
