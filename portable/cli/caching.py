"""`portable cache`."""

from __future__ import annotations

import argparse
import json
from collections import Counter

from portable.errors import ArgumentError
from portable.runtime import cache
from portable.support.console import table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=["show", "clear"], help="show, by default")
    parser.add_argument("--clear", action="store_true", help="remove every entry, as 'clear' does")
    parser.add_argument("--json", action="store_true", help="print JSON")


def _size(count: int) -> str:
    return f"{count / 2**20:,.1f} MiB"


def run(options: argparse.Namespace) -> None:
    clears, limit = options.clear or options.action == "clear", cache.limit()
    removed = cache.evict(-1) if clears else []
    left = cache.entries()
    if clears and (stuck := [entry.path for entry in left if cache.is_own(entry)]):
        raise ArgumentError(f"{len(stuck):,} entries could not be removed, such as {stuck[0]}")
    counts, sizes = Counter(entry.path.parent.name for entry in left), Counter[str]()
    for entry in left:
        sizes[entry.path.parent.name] += entry.size
    if options.json:
        kinds = {kind: {"entries": counts[kind], "bytes": sizes[kind]} for kind in sorted(counts)}
        whole = {
            "entries": len(left),
            "bytes": sizes.total(),
            "limit": limit,
            "removed": len(removed),
        }
        print(json.dumps({"folder": str(cache.folder()), **whole, "kinds": kinds}))
        return
    if clears:
        print(f"removed {len(removed):,} entries, {_size(sum(entry.size for entry in removed))}")
    rows = [(kind, f"{counts[kind]:,}", _size(sizes[kind])) for kind in sorted(counts)]
    if rows:
        print(table([("kind", "entries", "size"), *rows], "<>>"), end="\n\n")
    print(f"{cache.folder()} holds {_size(sizes.total())}")
    print(f"its limit is {_size(limit)}, which {cache.LIMIT_VARIABLE} sets")
