"""Identifiers for generated code."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import Any


class Names:
    """Hands out distinct ASCII identifiers that stay close to the user's own."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}

    @classmethod
    def after(cls, taken: Iterable[str]) -> Names:
        names = cls()
        names._uses = dict.fromkeys(taken, 1)
        return names

    def fresh(self, wish: str) -> str:
        letters = unicodedata.normalize("NFKD", wish.replace("ß", "ss"))
        stem = "_".join(re.findall("[A-Za-z0-9]+", letters.encode("ascii", "ignore").decode()))
        name = stem = stem if stem[:1].isalpha() else f"v{stem}"
        while name in self._uses:
            self._uses[stem] += 1
            name = f"{stem}{self._uses[stem]}"
        self._uses[name] = 1
        return name


class Scope:
    """The globals of generated Python. Only names made here go into its text."""

    def __init__(self) -> None:
        self.objects: dict[str, Any] = {}

    def name(self, content: Any) -> str:
        name = f"_{len(self.objects)}"
        self.objects[name] = content
        return name
