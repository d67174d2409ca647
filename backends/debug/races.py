"""Finding two iterations that touch one element, where one writes and they are not both atomic."""

from __future__ import annotations

from typing import NamedTuple

READ, WRITE, ATOMIC, ATOMIC_READ = "reads", "writes", "atomically updates", "atomically reads"
_CLASHES = {
    READ: (WRITE, ATOMIC),
    WRITE: (WRITE, ATOMIC, READ, ATOMIC_READ),
    ATOMIC: (WRITE, READ),
    ATOMIC_READ: (WRITE,),
}


class Access(NamedTuple):
    actor: int
    kind: str
    file: str
    line: int
    function: str


class Tracker:
    """The accesses of one launch, or of one `team.range`."""

    def __init__(self) -> None:
        # Two different actors are enough: any later one differs from at least one of them.
        self._seen: dict[tuple[int, str], list[Access]] = {}

    def clash(self, address: int, access: Access) -> Access | None:
        """Note the access, and give an earlier one that it races with."""
        for kind in _CLASHES[access.kind]:
            for earlier in self._seen.get((address, kind), ()):
                if earlier.actor != access.actor:
                    return earlier
        own = self._seen.setdefault((address, access.kind), [])
        if not own or (len(own) == 1 and own[0].actor != access.actor):
            own.append(access)
        return None
