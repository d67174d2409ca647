"""A plan: experiments from a TOML file or a seqfile, with the command's flags laid over them."""

from __future__ import annotations

import dataclasses
import difflib
import re
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import portable as pt
from portable.algorithms.reading import display_name, read_text
from portable.perf.inputs.problems import GENERATORS
from portable.perf.results.rows import BENCH, plain_text

from .catalogue import ALGORITHMS

FORMAT = 1
_ALIASES = {"uk": ["ukkonen"], "both": ["dp", "ukkonen"], "beam": ["beam-search"]}
_SYNONYMS = {
    "algorithm": "algorithms", "backend": "backends", "size": "sizes", "seqfile": "files",
    "dissimilarity": "dissimilarities", "block_sizes": "block_size",
}  # fmt: skip
_MOST_THREADS, _LONGEST = 4096, 2**30


@dataclass
class Experiment:
    name: str
    title: str = ""
    published: str = ""  # what others have found, for the report to set beside our finding
    algorithms: list[str] = field(default_factory=lambda: ["dp", "ukkonen"])
    backends: list[str] = field(default_factory=list)  # or else the default one
    threads: list[int] = field(default_factory=lambda: [_MOST_THREADS])
    repeats: int = 6  # the fewest that give an interval
    seed: int = 0
    files: list[Path] = field(default_factory=list)
    generator: list[str] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    dissimilarities: list[float] = field(default_factory=list)
    held_out_sizes: list[int] = field(default_factory=list)
    held_out_dissimilarities: list[float] = field(default_factory=list)
    strings: list[int] = field(default_factory=lambda: [10])
    options: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def form(self) -> str:
        return ALGORITHMS[self.algorithms[0]].form

    def scaled(self, scale: float) -> Experiment:
        def sized(values: list[Any], least: int) -> list[Any]:
            own = (
                min(max(round(n * scale), least), _LONGEST) if type(n) is int else n for n in values
            )
            return list(dict.fromkeys(own if scale != 1 else values))

        options = {k: sized(v, 1) if k == "iterations" else v for k, v in self.options.items()}
        sizes, held_out = sized(self.sizes, 16), sized(self.held_out_sizes, 16)
        return dataclasses.replace(self, sizes=sizes, held_out_sizes=held_out, options=options)


def _many(value: Any) -> list[Any]:
    values = value if isinstance(value, list) else [value]
    if not values or not all(isinstance(value, str | int | float | Path) for value in values):
        raise ValueError(f"expected a value or a list of them, not {value!r}")
    return list(dict.fromkeys(values))


def _integer(lowest: int, highest: int) -> Callable[[Any], int]:
    def checked(value: Any) -> int:
        if type(value) not in (int, float) or not lowest <= value <= highest or value % 1:
            raise ValueError(f"expected an integer from {lowest} to {highest:,}, not {value!r}")
        return int(value)

    return checked


def _percent(value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value <= 100:
        raise ValueError(f"expected a percentage from 0 to 100, not {value!r}")
    return float(value)


def _text(value: Any) -> str:
    if not isinstance(value, str) or not plain_text(value):
        raise ValueError(f"expected text, not {value!r}")
    return plain_text(value)


def _threads(value: Any) -> list[int]:
    """Such as 4, "1-6", "1,2,4", "all" or "1-all"."""
    counts: list[int] = []
    for part in ",".join(map(str, _many(value))).replace("all", str(_MOST_THREADS)).split(","):
        ends = re.fullmatch(r"\s*(\d{1,4})\s*(?:(?:-|\.\.|:)\s*(\d{1,4}))?\s*", part)
        if not ends or not 0 < int(ends[1]) <= int(ends[2] or ends[1]):
            raise ValueError(f'expected a count, a range such as "1-4", or "all", not {value!r}')
        counts += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return sorted(set(counts))


def _among(name: Any, known: Iterable[str], what: str) -> str:
    if name not in (known := list(known)):
        close = difflib.get_close_matches(str(name), known, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
        raise ValueError(f"there is no {what} {name!r}: {hint}")
    return str(name)


def _algorithms(value: Any) -> list[str]:
    given = (_text(word).lower() for word in _many(value))
    names = (name for word in given for name in _ALIASES.get(word, [word]))
    return list(dict.fromkeys(_among(name, ALGORITHMS, "algorithm") for name in names))


def _each(check: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    return lambda value: list(dict.fromkeys(map(check, _many(value))))


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "name": _text,
    "title": _text,
    "published": _text,
    "algorithms": _algorithms,
    "backends": _each(_text),
    "threads": _threads,
    "repeats": _integer(1, 10_000),
    "seed": _integer(0, 10**9),
    "files": _each(
        lambda value: value if isinstance(value, Path) else Path(_text(value) and value)
    ),
    "generator": _each(_text),
    "sizes": _each(_integer(1, _LONGEST)),
    "held_out_sizes": _each(_integer(1, _LONGEST)),
    "dissimilarities": _each(_percent),
    "held_out_dissimilarities": _each(_percent),
    "strings": _each(_integer(1, 2**16)),
}
_OPTIONS = sorted({name for algorithm in ALGORITHMS.values() for name in algorithm.options})


def _checked(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Any other key is an option of the algorithms."""
    settings = {}
    for written, value in table.items():
        key = written.replace("-", "_")
        key = _among(_SYNONYMS.get(key, key), [*_CHECKS, *_OPTIONS], "setting")
        try:
            settings[key] = _CHECKS[key](value) if key in _CHECKS else _many(value)
        except ValueError as error:
            raise ValueError(f"{written}: {error}") from None
    if "files" in settings:
        settings["files"] = [folder / name for name in settings["files"]]
    return settings


def _experiment(settings: dict[str, Any], flags: dict[str, Any]) -> Experiment:
    merged = settings | flags
    options = {key: merged.pop(key) for key in _OPTIONS if key in merged}
    own = Experiment(**merged, options=options)
    if own.name == BENCH:
        raise ValueError(f"the name {BENCH!r} is the benchmark's")
    if len({ALGORITHMS[name].form for name in own.algorithms}) > 1:
        raise ValueError(f"{', '.join(own.algorithms)} do not all take the same kind of input")
    for option in options:
        is_taken = any(option in ALGORITHMS[name].options for name in own.algorithms)
        if not is_taken and (option in flags or "algorithms" not in flags):
            raise ValueError(f"{option} is no option of {' or '.join(own.algorithms)}")
    if not own.files and not own.sizes:
        raise ValueError("it has no inputs: give sizes or files")
    if not own.generator:
        own.generator = ["dots" if own.form == "pair" and own.dissimilarities else "unrelated"]
    for generator in own.generator:
        _among(generator, GENERATORS[own.form], "generator")
        if generator in ("dots", "mutated") and not own.dissimilarities and not own.files:
            raise ValueError(f"the generator {generator!r} needs dissimilarities")
    return own


def shipped() -> dict[str, str]:
    """The text of each plan that comes with the package."""
    files = sorted(resources.files(__package__).joinpath("plans").iterdir(), key=str)
    return {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files}


def _tables(source: str) -> tuple[Path, list[dict[str, Any]]]:
    """Each experiment's settings as written, over those at the top of the file."""
    path, plans = Path(source), shipped()
    if not path.is_file() and source in plans:
        text = plans[source]
    elif not path.exists():
        raise ValueError(f"there is no such file or plan (the plans are {', '.join(plans)})")
    else:
        text = read_text(path)
        if path.suffix.lower() != ".toml" and not re.search(r"^\s*(\[\[|\w+\s*=)", text, re.M):
            return Path(), [{"name": path.stem, "files": path}]
    try:
        top = tomllib.loads(text)
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    if (version := top.pop("format", FORMAT)) != FORMAT:
        raise ValueError(f"it has format {version!r}, and this release reads {FORMAT}")
    tables = top.pop("experiment", [{}])
    tables = tables if isinstance(tables, list) else [tables]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise ValueError("each experiment starts with [[experiment]]")
    names = (
        [path.stem] if len(tables) == 1 else [f"{path.stem}-{n + 1}" for n in range(len(tables))]
    )
    return path.parent, [
        {"name": name, **top, **own} for name, own in zip(names, tables, strict=True)
    ]


def read_plan(source: str | None, flags: dict[str, Any]) -> list[Experiment]:
    """`source` is a TOML file, a seqfile or a shipped plan's name. With none, flags say it all."""
    try:
        overrides = _checked(flags, Path())
    except ValueError as error:
        raise pt.ArgumentError(str(error)) from None
    place = display_name(source) if source else "the experiment"
    try:
        folder, tables = _tables(source) if source else (Path(), [{"name": "experiment"}])
        experiments, file = [], place
        for table in tables:
            place = f"{file}, experiment {table['name']!r}" if len(tables) > 1 else file
            experiments.append(_experiment(_checked(table, folder), overrides))
            if [experiment.name for experiment in experiments].count(experiments[-1].name) > 1:
                raise ValueError("an earlier experiment has this name")
    except pt.InputError:
        raise
    except ValueError as error:
        raise pt.InputError(f"{place}: {error}") from None
    return experiments
