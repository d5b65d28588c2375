"""Ordered rules, for any section of the policy.

Each setting comes from the first matching rule that sets it, else from the subscriber's plan, else
from `defaults`, else it is the default of its field.

A section brings a View (its facts), a Match (its keys), Settings, and a function that makes terms
of an Outcome. session.py is the example to follow.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, NamedTuple, Self, TypeVar

from pydantic import model_validator

from pcf_grpc.policy.conditions import Condition
from pcf_grpc.policy.definitions import Definitions
from pcf_grpc.policy.errors import quote
from pcf_grpc.policy.matching import Match, MatchIndex, View, facts_of, numbers
from pcf_grpc.policy.model import Model, Scalar, Text
from pcf_grpc.policy.settings import Settings
from pcf_grpc.policy.source import KeyPath, show
from pcf_grpc.policy.trace import Trace, TracedRule

MAX_RULES = 10_000
_MAX_OUTCOMES = 4096
_MAX_TERMS_PER_OUTCOME = 64

M = TypeVar("M", bound=Match)
S = TypeVar("S", bound=Settings)
T = TypeVar("T")


class Rule(Model, Generic[M, S]):
    name: Text = ""
    """Shown when a decision is explained."""
    match: M | None = None
    """The rule applies if all of these hold. Default: always."""
    unless: M | None = None
    """The rule does not apply if all of these hold."""
    when: Annotated[str, Scalar(str, {"type": ["string", "boolean"]})] = ""
    """A further condition, in CEL."""
    then: S
    """What the rule sets."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.then.model_fields_set:
            raise ValueError("the rule sets nothing; put settings under 'then'")
        return self

    @classmethod
    def _advise(cls, unknown_key: str) -> str:
        for part, model in zip(
            ("match", "then"), cls.__pydantic_generic_metadata__["args"], strict=True
        ):
            if unknown_key in model.model_fields:
                return f"put it under {part!r}"
        return super()._advise(unknown_key)


class Layer(NamedTuple, Generic[S]):
    """Settings, and where they are written: in a rule, a plan or `defaults`."""

    settings: S
    label: str
    path: KeyPath
    rule: Rule[Any, S] | None = None
    # The rule's condition failed, so only its restrictions hold.
    in_doubt: bool = False


@dataclass(frozen=True, slots=True)
class Outcome(Generic[S]):
    """What the rules come to. It is shared by all views that the same rules match."""

    settings: S
    # The layer that each setting comes from, by the names of `Settings.entries`.
    origins: Mapping[str, Layer[S]]
    # The watched facts on which the outcome could turn, with the values that rules name. None
    # stands for any value.
    watched: Mapping[str, frozenset[Any] | None]
    _terms: dict[Hashable, Any] = field(default_factory=dict)

    def remember(self, key: Hashable, build: Callable[[], T]) -> T:
        """What `build` returns, which may depend on nothing but this outcome and `key`."""
        terms: T | None = self._terms.get(key)
        if terms is None:
            if len(self._terms) >= _MAX_TERMS_PER_OUTCOME:
                self._terms.clear()
            terms = self._terms[key] = build()
        return terms

    def named(self, fact: str, everything: Iterable[str]) -> Iterable[str]:
        """The values of a watched fact that matter."""
        names = self.watched.get(fact, ())
        return everything if names is None else names


class RuleSet(Generic[S]):
    """The rules under top-level `key`. Mistakes in them are added to the source's."""

    def __init__(
        self,
        key: str,
        rules: Sequence[Rule[Any, S]],
        settings: type[S],
        view: type,
        definitions: Definitions,
        plans: Mapping[str, Layer[S]] | None = None,
    ) -> None:
        self.definitions = definitions
        self._source = source = definitions.source
        if len(rules) > MAX_RULES:
            source.refuse(source.find((key,)).place, f"{key} has more than {MAX_RULES:,} rules")
        self._key = key
        self._settings = settings
        self._facts = facts_of(view)
        self.rules = rules
        self._plans = plans or {}
        self._layers = [
            Layer(
                rule.then,
                f"rule {quote(rule.name) if rule.name else n + 1}",
                (key, n, "then"),
                rule,
            )
            for n, rule in enumerate(rules)
        ]
        self._match = MatchIndex({n: r.match or Match() for n, r in enumerate(rules)}, view)
        self._unless = MatchIndex({n: r.unless for n, r in enumerate(rules) if r.unless}, view)
        self._conditions: dict[int, Condition] = {}
        for number, rule in enumerate(rules):
            try:
                if rule.when:
                    self._conditions[number] = Condition(rule.when, view)
            except ValueError as error:
                source.complain((key, number, "when"), f"when: {error}")
        self._conditional = sum(1 << n for n, rule in enumerate(rules) if rule.when)
        self._outcomes: dict[tuple[int, int, int, str], Outcome[S]] = {}
        self._check_rules()

    def layers(self) -> Iterator[Layer[S]]:
        yield from self._layers
        yield from self._plans.values()

    def decide(self, view: View, trace: Trace | None = None) -> Outcome[S]:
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
        key = matched, failed, possible, view.plan_name
        outcome = self._outcomes.get(key)
        if outcome is None:
            if len(self._outcomes) >= _MAX_OUTCOMES:
                self._outcomes.clear()
            outcome = self._outcomes[key] = self._resolve(*key)
        if trace is not None:
            self._explain(view, outcome, matched, trace)
        return outcome

    def valid_until(self, outcome: Outcome[S], now: float) -> float | None:
        """The next edge of a time window, or reset of an allowance, that bears on the outcome."""
        if not outcome.watched:
            return None
        definitions, calendar = self.definitions, self.definitions.calendar
        edge = calendar.next_edge(outcome.named("time_windows", calendar.windows), now)
        return definitions.next_reset(outcome.named("spent", definitions.allowances), now, edge)

    def _resolve(self, matched: int, failed: int, possible: int, plan: str) -> Outcome[S]:
        layers = [self._layers[number] for number in numbers(matched)]
        layers += [self._plans[name] for name in (plan, "") if name in self._plans]
        values: dict[str, Any] = {}
        origins: dict[str, Layer[S]] = {}
        for layer in layers:
            for name, value in layer.settings.entries(self._settings):
                if name not in values:
                    values[name], origins[name] = value, layer
        for number in numbers(failed):
            layer = self._layers[number]
            earlier = {
                name
                for n in numbers(matched & ((1 << number) - 1))
                for name, _ in self._layers[n].settings.entries(self._settings)
            }
            for name, value in layer.settings.restrictions(earlier, self.definitions):
                otherwise = values.get(name, self._settings.built_in(name))
                if (value := self._settings.tighten(name, value, otherwise)) != otherwise:
                    values[name] = value
                    label = f"{layer.label}, whose condition failed"
                    origins[name] = layer._replace(label=label, in_doubt=True)
        return Outcome(self._settings.of_entries(values), origins, self._watched(possible))

    def _watched(self, possible: int) -> dict[str, frozenset[Any] | None]:
        watched: dict[str, frozenset[Any] | None] = {}
        for column in (*self._match.watched, *self._unless.watched):
            if named := {value for value, rules in column.by_value.items() if rules & possible}:
                fact = column.subject.fact
                watched[fact] = frozenset(named).union(watched.get(fact) or ())
        for number in numbers(possible & self._conditional):
            facts = self._conditions[number].facts
            watched.update(dict.fromkeys(name for name in facts if self._facts[name].watched))
        return watched

    def _check_rules(self) -> None:
        names: dict[str, int] = {}
        # By setting, the rules so far that set it whenever their `match` holds.
        setters: dict[str, int] = defaultdict(int)
        for number, rule in enumerate(self.rules):
            label, match = self._layers[number].label, rule.match or Match()
            if rule.name and (first := names.setdefault(rule.name.lower(), number)) != number:
                message = f"there is a {label} on line {self._line(first)}; rename one"
                self._source.complain((self._key, number, "name"), message)
            reason = match.contradiction(self.definitions)
            if self._unless.covering(match) >> number & 1:
                reason = "'unless' holds whenever 'match' does; narrow it"
            if reason:
                self._source.complain((self._key, number), f"{label} can never match: {reason}")
            covering = self._match.covering(match)
            settings = [name for name, _ in rule.then.entries(self._settings)]
            if all(setters[name] & covering for name in settings):
                line = self._line(next(numbers(setters[settings[0]] & covering)))
                message = (
                    f"{label} can never apply: the rule on line {line} matches whenever it does "
                    f"and sets {settings[0]} first; move it above that rule"
                )
                self._source.complain((self._key, number), message)
            if not rule.when and not rule.unless:
                for name in settings:
                    setters[name] |= 1 << number

    def _line(self, number: int) -> int:
        return self._source.find((self._key, number)).place.line

    def note(
        self, trace: Trace, setting: str, value: str, origin: Layer[S] | str, key: str = ""
    ) -> None:
        """Records a value in force. `key` is the layer's name for it, if not `setting`."""
        if isinstance(origin, str):
            trace.note(setting, value, origin)
        else:
            found = self._source.find((*origin.path, *(key or setting).split(".", 1)))
            trace.note(setting, value, origin.label, found.place.line)

    def _explain(self, view: View, outcome: Outcome[S], matched: int, trace: Trace) -> None:
        trace.begin(view.subject() or self._key.removesuffix("_rules"))
        for name, layer in outcome.origins.items():
            written = self._source.find((*layer.path, name.partition(".")[0])).node
            value = outcome.settings.describe(name) or show(written)
            self.note(trace, name, value, layer)
        for number, layer in enumerate(self._layers):
            if hit := bool(matched >> number & 1):
                reason = "; ".join(
                    f"{name} comes from {outcome.origins[name].label}"
                    for name, _ in layer.settings.entries(self._settings)
                    if outcome.origins[name] is not layer
                )
            else:
                reason = self._why_not(number, view)
            name = self.rules[number].name or f"rule {number + 1}"
            trace.rules.append(TracedRule(trace.scope, name, self._line(number), hit, reason))

    def _why_not(self, number: int, view: View) -> str:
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
