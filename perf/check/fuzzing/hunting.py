"""Running batches of programs, and shrinking one that fails."""

from __future__ import annotations

import traceback
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import portable as pt

from ..errors import WrongError
from .batches import Batch, Setting, setting_of
from .programs import Program, Size, program

BATCH = 20  # programs. Batch `n` has those with the seeds from `n * BATCH` on.
SHORT, MEDIUM, LARGE = Size(1, 1, 1), Size(2, 1, 1), Size(4, 2, 2)
_IN_A_GRAPH = 4


class Case(NamedTuple):
    """Programs that share a build."""

    seeds: tuple[int, ...]
    setting: Setting
    size: Size | None = None  # by default, by each one's seed
    pruned: Mapping[int, frozenset[int]] = {}

    def written(self, seed: int) -> Program:
        size = self.size or (LARGE if seed % 100 == 7 else MEDIUM if seed % 5 == 0 else SHORT)
        pruned, setting = self.pruned.get(seed, frozenset()), self.setting
        return program(
            seed, size, teams=setting.teams, in_order=setting.uses_old_values, pruned=pruned
        )

    def batch(self) -> Batch:
        return Batch(self.seeds, [*map(self.written, self.seeds)], self.setting)


def cases_of(number: int, count: int = BATCH) -> list[Case]:
    """The first `count` programs of a batch."""
    setting, seeds = setting_of(number), tuple(range(number * BATCH, number * BATCH + count))
    step = _IN_A_GRAPH if setting.launch == "graph" else count
    return [Case(seeds[first : first + step], setting) for first in range(0, count, step)]


def _faults(batch: Batch) -> dict[int, str]:
    _ = batch.expected  # an error here is the generator's own
    try:
        return batch.differences()
    except Exception as error:  # which is a fault of the compiler as well
        return dict.fromkeys(batch.seeds, "".join(traceback.format_exception(error, limit=-4)))


def _fails(case: Case) -> bool:
    return bool(_faults(case.batch()))


def shrunk(case: Case, suspects: Sequence[int]) -> Case:
    """Fewer programs, a plainer launch and fewer parts, for as long as it still fails."""
    if len(suspects) < len(case.seeds) and _fails(alone := case._replace(seeds=(suspects[0],))):
        case = alone
    step = len(case.seeds) // 2
    while step:
        smaller = (
            case._replace(seeds=case.seeds[:at] + case.seeds[at + step :])
            for at in range(0, len(case.seeds), step)
        )
        found = next((simpler for simpler in smaller if simpler.seeds and _fails(simpler)), None)
        case, step = (
            (case, step // 2) if found is None else (found, min(step, len(found.seeds) // 2))
        )
    plain = Setting()._asdict()
    for keys in (
        ("launch", "reducers"),
        ("overlaps",),
        ("layout",),
        ("variant",),
        ("skipped",),
        ("lanes",),
    ):
        simpler = case._replace(setting=case.setting._replace(**{key: plain[key] for key in keys}))
        case = simpler if simpler != case and _fails(simpler) else case
    for seed in case.seeds:
        parts, number = case.written(seed).parts, 0
        while number < len(parts):
            simpler = case._replace(
                pruned={**case.pruned, seed: case.pruned.get(seed, frozenset()) | {number}}
            )
            case, number = (simpler, parts[number].stop) if _fails(simpler) else (case, number + 1)
    return case


def failure(case: Case, batch: Batch, *, shrinks: bool = True) -> str | None:
    """On the backend in use: what is wrong, with the text of a small program that shows it."""
    if not (faults := _faults(batch)):
        return None
    if shrinks:
        case = shrunk(case, list(faults))
        faults = _faults(batch := case.batch()) or faults
    cause = next(iter(faults.values()))
    heading = f"On {pt.get_backend().name}, programs {list(case.seeds)}: {cause}"
    return f"{heading}\n{case.setting}\n\n{batch.source}"


def check(case: Case) -> None:
    """Raises `WrongError`, or passes."""
    if report := failure(case, case.batch()):
        raise WrongError(f"a program does not give what Python gives. {report}")
