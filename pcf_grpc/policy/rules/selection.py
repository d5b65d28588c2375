"""Which of a section's rules apply. A set of rules is an integer with bit n set for rule n."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.reading.source import show
from pcf_grpc.policy.rules.condition_names import check_names
from pcf_grpc.policy.rules.condition_spellings import respelt
from pcf_grpc.policy.rules.conditions import Condition
from pcf_grpc.policy.rules.matching import Match, MatchIndex, View, facts_of, numbers

# Facts, each with the values that rules name. None stands for any value.
Watched = dict[str, frozenset[Any] | None]


class Criteria(NamedTuple):
    """When one rule applies."""

    match: Match
    unless: Match | None
    when: str


class Selector:
    """For the rules under top-level `key`. Mistakes in conditions are added to the source's."""

    def __init__(
        self, key: str, rules: Sequence[Criteria], view: type, definitions: Definitions
    ) -> None:
        self._rules = rules
        self._definitions = definitions
        self._facts = facts_of(view)
        self._match = MatchIndex({n: rule.match for n, rule in enumerate(rules)}, view)
        self._unless = MatchIndex({n: r.unless for n, r in enumerate(rules) if r.unless}, view)
        self._conditions: dict[int, Condition] = {}
        for number, rule in enumerate(rules):
            try:
                if rule.when:
                    self._conditions[number] = Condition(rule.when, view)
                    check_names(rule.when, type(rule.match), definitions)
                    # Mistakes are found first, in the condition as it is written.
                    if (text := respelt(rule.when)) != rule.when:
                        with suppress(ValueError):
                            self._conditions[number] = Condition(text, view)
            except ValueError as error:
                definitions.source.complain((key, number, "when"), f"when: {error}")
        self._conditional = sum(1 << number for number in self._conditions)

    def select(self, view: View) -> tuple[int, int, int]:
        """The rules that apply, those whose condition has failed to run, and those that could
        apply if only watched facts were otherwise."""
        matched, possible = self._match.look_up(view)
        if matched & self._unless.rules:
            matched &= ~self._unless.look_up(view)[0]
        failed = 0
        if matched & self._conditional:
            for number in numbers(matched & self._conditional):
                result = self._conditions[number].evaluate(view)
                if result is not True:
                    matched ^= 1 << number
                    failed |= (result is not False) << number
        return matched, failed, possible

    def watched(self, possible: int) -> Watched:
        """The watched facts on which these rules turn."""
        watched: Watched = {}
        for column in (*self._match.watched, *self._unless.watched):
            if named := {value for value, rules in column.by_value.items() if rules & possible}:
                fact = column.subject.fact
                watched[fact] = frozenset(named).union(watched.get(fact) or ())
        for number in numbers(possible & self._conditional):
            facts = self._conditions[number].facts
            watched.update(dict.fromkeys(name for name in facts if self._facts[name].watched))
        return watched

    def contradiction(self, number: int) -> str | None:
        """Why a rule can never apply; None if it can."""
        match = self._rules[number].match
        if self._unless.covering(match) >> number & 1:
            return "'unless' holds whenever 'match' does; narrow it"
        return match.contradiction(self._definitions)

    def covering(self, number: int) -> int:
        """The rules whose `match` is sure to hold whenever this one's does."""
        return self._match.covering(self._rules[number].match)

    def why_not(self, number: int, view: View) -> str:
        for column in self._match.columns:
            if number in column.wanted and not column.passing(view) >> number & 1:
                actual = column.subject.read(view)
                actual = ", ".join(actual) if isinstance(actual, list) else show(actual)
                wanted = " or ".join(
                    show(v) if type(v) is bool else str(v) for v in column.wanted[number]
                )
                return f"{column.subject} is {actual or 'none'}, not {wanted}"
        if self._unless.look_up(view)[0] >> number & 1:
            return "'unless' holds"
        result = self._conditions[number].evaluate(view)
        return "'when' is false" if result is False else f"'when' failed: {result}"
