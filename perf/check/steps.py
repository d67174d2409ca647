"""The pieces of a check. Each is sent to a process of its own, which a failure may take down."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

Announce = Callable[[str], None]


class Kind(Enum):
    TEST = "tests"
    BUILD = "builds"  # which only fill the cache
    TIMING = "timings"
    REPORT = "reports"


class Progress(NamedTuple):
    """What a step's work is given."""

    announce: Announce  # shows that it is alive, and names the part that it starts
    left_out: Mapping[str, str]  # the parts that took down an earlier try, each with how


@dataclass(eq=False)
class Step:
    kind: Kind
    place: str  # the backends that it runs on
    name: str
    work: Callable[[Progress], Any]  # it must pickle
    patience: float  # the seconds of silence after which it counts as hung
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.name} on {self.place}"


class Stage(NamedTuple):
    steps: list[Step]
    workers: int  # the processes that may take them side by side
