"""Why a policy gave the terms that it did."""

from dataclasses import dataclass, field
from typing import NamedTuple


class TracedValue(NamedTuple):
    """A value in force."""

    scope: str
    setting: str
    value: str
    # Such as "rule 'night'", "plan 'gold'", "defaults", "the subscription" or "built in".
    origin: str
    # In the policy file, if the value comes from there.
    line: int | None


class TracedRule(NamedTuple):
    """What became of a rule."""

    scope: str
    rule: str
    line: int
    matched: bool
    # Why it did not match, or which of its settings an earlier rule had already set.
    reason: str


@dataclass(slots=True)
class Trace:
    """Filled in by each decision that it is passed to."""

    # What is being decided. A caller that decides several things sets it before each; while it
    # is empty, entries are filed under their section's name.
    scope: str = ""
    values: list[TracedValue] = field(default_factory=list)
    rules: list[TracedRule] = field(default_factory=list)
