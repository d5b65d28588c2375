"""Mistakes in an operator's files, each with its place."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

MAX_MISTAKES_SHOWN = 50
_MAX_CHOICES_SHOWN = 12
_MAX_CHOICES_COMPARED = 2000
_MAX_QUOTED = 60


class Mistake(NamedTuple):
    """Lines and columns count from 1."""

    line: int
    column: int
    message: str


class PolicyError(ValueError):
    """A file is refused whole. Its text has a line `file:line:column: message` per mistake."""

    def __init__(self, name: str, mistakes: Iterable[Mistake]) -> None:
        self.name = name
        self.mistakes = tuple(sorted(set(mistakes)))
        super().__init__(name, self.mistakes)

    def __str__(self) -> str:
        lines = [
            f"{self.name}:{line}:{column}: {message}"
            for line, column, message in self.mistakes[:MAX_MISTAKES_SHOWN]
        ]
        if len(self.mistakes) > MAX_MISTAKES_SHOWN:
            lines.append(f"{self.name}: and {len(self.mistakes) - MAX_MISTAKES_SHOWN} more")
        return "\n".join(lines)


def quote(text: str) -> str:
    """A user's text, short and on one line."""
    return repr(text if len(text) <= _MAX_QUOTED else text[:_MAX_QUOTED] + "…")


def closest(word: str, choices: Iterable[str]) -> str | None:
    by_lower = {choice.lower(): choice for choice in islice(choices, _MAX_CHOICES_COMPARED)}
    matches = get_close_matches(word[:_MAX_QUOTED].lower(), by_lower, n=1, cutoff=0.65)
    return by_lower[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """What to say after finding that `word` is none of `choices`."""
    known = list(islice(choices, _MAX_CHOICES_COMPARED))
    if match := closest(word, known):
        return f"did you mean {quote(match)}?"
    if not known:
        return "none is defined"
    more = ", …" if len(known) > _MAX_CHOICES_SHOWN else ""
    return f"use one of {', '.join(known[:_MAX_CHOICES_SHOWN])}{more}"
