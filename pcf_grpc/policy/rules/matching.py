"""What rules can ask about, and the index that finds the rules whose `match` holds."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, cast

from pydantic import field_validator

from pcf_common.dnns import dnn_key
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.reading.errors import quote
from pcf_grpc.policy.reading.model import Model, OneOrMany
from pcf_grpc.policy.values.identifiers import SupiIndex, SupiSet
from pcf_grpc.policy.values.time_windows import WindowName

T = TypeVar("T")


class Fact(property):
    """A property of a view that `match` and `when` can use.

    Its annotation gives its type in CEL: str, int, bool, list[str] or dict[str, str]. Text is in
    lower case, and empty if not known.
    """

    # True if the fact can change without the PCF being told, unless a trigger or timer is set.
    watched = False


class WatchedFact(Fact):
    watched = True


def fact(read: Callable[[Any], T]) -> T:
    return cast(T, Fact(read))


def watched_fact(read: Callable[[Any], T]) -> T:
    return cast(T, WatchedFact(read))


class View:
    """What is being decided on, as facts. Only the facts that some rule uses are ever read."""

    # The plan whose settings apply.
    plan_name = ""

    def __init__(self, definitions: Definitions, now: float) -> None:
        self.definitions = definitions
        self.now = now

    def subject(self) -> str:
        """What to call it in a trace, if the section's name would not do."""
        return ""

    @watched_fact
    def time_windows(self) -> list[str]:
        return self.definitions.calendar.open_at(self.now)


@cache
def facts_of(view: type) -> Mapping[str, Fact]:
    members = {name: getattr(view, name) for name in dir(view)}
    return {name: member for name, member in members.items() if isinstance(member, Fact)}


@dataclass(frozen=True)
class On:
    """Marks a key of `match` whose fact has another name."""

    fact: str


class Subject(NamedTuple):
    """What one key of `match` looks at: a fact or, of a fact that is a mapping, one entry."""

    key: str
    fact: str
    entry: str | None

    def read(self, view: View) -> Any:
        value = getattr(view, self.fact)
        return value if self.entry is None else value.get(self.entry, "")

    def __str__(self) -> str:
        return self.key if self.entry is None else f"{self.key} {self.entry}"


_DNNS = Subject("dnn", "dnns", None)


class Match(Model):
    """Every key must hold. A key with a list holds if any item does."""

    time_window: Annotated[OneOrMany[WindowName], On("time_windows")] = ()

    @field_validator("*")
    @classmethod
    def _refuse_wildcards(cls, wanted: Any) -> Any:
        """Refuses "*" in a value: it would be compared literally, and silently never match."""
        for values in wanted.values() if isinstance(wanted, dict) else [wanted]:
            for value in values if type(values) is tuple else ():
                if isinstance(value, str) and "*" in value:
                    raise ValueError(
                        f"{quote(value)}: only a SUPI takes a wildcard; leave the key out to "
                        "match anything, or use startsWith() under 'when'"
                    )
        return wanted

    @classmethod
    def fact_of(cls, key: str) -> str:
        marks = cls.model_fields[key].metadata
        return next((mark.fact for mark in marks if isinstance(mark, On)), key)

    def tests(self) -> Iterator[tuple[Subject, tuple[Hashable, ...]]]:
        for key, wanted in self.written().items():
            name = self.fact_of(key)
            for entry, values in wanted.items() if isinstance(wanted, dict) else [(None, wanted)]:
                yield Subject(key, name, entry), values if type(values) is tuple else (values,)

    def contradiction(self, definitions: Definitions) -> str | None:
        """Why the keys can never hold together; None if they can."""
        return None


class Column:
    """One subject across all rules. A set of rules is an integer with bit n set for rule n."""

    def __init__(self, subject: Subject, wanted: Mapping[int, Sequence[Any]]) -> None:
        self.subject = subject
        self.wanted = wanted
        self.users = sum(1 << number for number in wanted)
        self.others = ~self.users
        self._of_dnns = subject.fact == "dnn"
        self.by_value: dict[Any, int] = defaultdict(int)
        for number, values in wanted.items():
            for value in map(dnn_key, values) if self._of_dnns else values:
                self.by_value[value] |= 1 << number
        of_supis = isinstance(next(iter(self.by_value)), SupiSet)
        self._supis = SupiIndex(self.by_value.items()) if of_supis else None

    def passing(self, view: View) -> int:
        # A DNN goes by several names.
        value = (_DNNS if self._of_dnns else self.subject).read(view)
        if self._supis:
            return self.others | self._supis.holding(value)
        if type(value) is not list:
            return self.others | self.by_value.get(value, 0)
        rules = self.others
        for item in value:
            rules |= self.by_value.get(item, 0)
        return rules

    def covering(self, values: Sequence[Any]) -> int:
        """The rules that pass whenever one that wants any of `values` does."""
        rules = -1
        for value in values:
            rules &= self._supis.covering(value) if self._supis else self.by_value.get(value, 0)
        return self.others | (rules if values else 0)


class MatchIndex:
    """Finds the matches that hold with one look-up per key in use, however many rules there are."""

    def __init__(self, matches: Mapping[int, Match], view: type) -> None:
        wanted: dict[Subject, dict[int, Sequence[Any]]] = defaultdict(dict)
        for number, match in matches.items():
            for subject, values in match.tests():
                wanted[subject][number] = values
        self.rules = sum(1 << number for number in matches)
        self.columns = [Column(subject, rules) for subject, rules in wanted.items()]
        facts = facts_of(view)
        self.watched = [c for c in self.columns if facts[c.subject.fact].watched]
        self._steady = [c for c in self.columns if c not in self.watched]

    def look_up(self, view: View) -> tuple[int, int]:
        """The rules that match, and those that would if only watched facts were otherwise."""
        possible = self.rules
        for column in self._steady:
            if possible & column.users:
                possible &= column.passing(view)
        matched = possible
        for column in self.watched:
            if matched & column.users:
                matched &= column.passing(view)
        return matched, possible

    def covering(self, match: Match) -> int:
        """The rules that are sure to match whenever `match` does."""
        tests = dict(match.tests())
        rules = self.rules
        for column in self.columns:
            rules &= column.covering(tests.get(column.subject, ()))
        return rules


def numbers(rules: int) -> Iterator[int]:
    """The rules in a set, first to last."""
    while rules:
        lowest = rules & -rules
        yield lowest.bit_length() - 1
        rules ^= lowest
