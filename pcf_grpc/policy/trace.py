"""Why a policy gave the terms that it did."""

from collections import Counter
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

    # What the latest decision was about, such as "session"; entries are filed under it.
    scope: str = ""
    values: list[TracedValue] = field(default_factory=list)
    rules: list[TracedRule] = field(default_factory=list)
    _begun: Counter[str] = field(default_factory=Counter)

    def begin(self, subject: str) -> None:
        self._begun[subject] += 1
        count = self._begun[subject]
        self.scope = subject if count == 1 else f"{subject} ({count})"

    def note(self, setting: str, value: str, origin: str, line: int | None = None) -> None:
        """Records a value in force, in place of what this scope had for the setting."""
        self.forget(setting)
        self.values.append(TracedValue(self.scope, setting, value, origin, line))

    def forget(self, *settings: str) -> None:
        self.values[:] = [
            value
            for value in self.values
            if value.scope != self.scope or value.setting not in settings
        ]
