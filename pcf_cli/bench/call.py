"""One call: six messages, each awaited and checked."""

import asyncio
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import cycle
from time import perf_counter

from pcf_cli.bench.bodies import callers
from pcf_cli.bench.target import Failed, Refused, Target


class Tally:
    def __init__(self) -> None:
        self.completed = 0
        self.refused: Counter[str] = Counter()
        self.failed: Counter[str] = Counter()
        self.not_started = 0
        self.first_detail = ""
        self.seconds: defaultdict[str, array[float]] = defaultdict(lambda: array("f"))

    @property
    def ended(self) -> int:
        return self.completed + self.refused.total() + self.failed.total()


class Calls:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._callers = callers()
        self._targets: cycle[Target] = cycle(())
        self._under_way: dict[int, _Call] = {}

    def aim_at(self, targets: Sequence[Target]) -> None:
        self._targets = cycle(targets)

    def on_rules(self, subscriber: int, installed: Iterable[str], removed: Iterable[str]) -> None:
        if call := self._under_way.get(subscriber):
            call.take_rules(installed, removed)

    async def make(self, tally: Tally, due: float) -> None:
        """Latency counts from `due`, when the call should have begun."""
        subscriber = next(self._callers)
        call = self._under_way[subscriber] = _Call(next(self._targets), tally, due)
        try:
            async with asyncio.timeout(self._timeout):
                await call.play(subscriber)
            tally.completed += 1
            return
        except Refused as refusal:
            call.note("refusal")
            tally.refused[f"{call.step}: {refusal}"] += 1
        except Failed as failure:
            tally.failed[f"{call.step}: {failure}"] += 1
            tally.first_detail = tally.first_detail or failure.detail
        except TimeoutError:
            tally.failed[f"{call.step}: timed out"] += 1
        finally:
            del self._under_way[subscriber]
        with suppress(TimeoutError):
            async with asyncio.timeout(self._timeout):
                await call.clean_up()


class _Call:
    def __init__(self, target: Target, tally: Tally, due: float) -> None:
        self.step = ""
        self._target = target
        self._seconds = tally.seconds
        self._due = self._step_began = due
        self._sm_policy = self._app_session = ""
        self._rules: set[str] = set()
        self._rules_changed = asyncio.Event()
        self._rules_changed_at = due

    async def play(self, subscriber: int) -> None:
        target = self._target
        self._seconds["start_delay"].append(perf_counter() - self._due)
        self.step = "sm_create"
        self._sm_policy = await target.create_sm_policy(subscriber)
        self.note(self.step)

        self._begin("app_create")
        self._app_session = await target.create_app_session(subscriber)
        self.note(self.step)
        await self._await_rules("rules_installed", present=True)

        self._begin("app_delete")
        await target.delete_app_session(self._app_session)
        self._app_session = ""
        self.note(self.step)
        await self._await_rules("rules_removed", present=False)

        self._begin("sm_delete")
        await target.delete_sm_policy(self._sm_policy)
        self.note(self.step)
        self._seconds["call"].append(perf_counter() - self._due)

    async def clean_up(self) -> None:
        """One try at deleting what a broken call has made."""
        with suppress(Refused, Failed):
            if self._app_session:
                await self._target.delete_app_session(self._app_session)
        with suppress(Refused, Failed):
            if self._sm_policy:
                await self._target.delete_sm_policy(self._sm_policy)

    def take_rules(self, installed: Iterable[str], removed: Iterable[str]) -> None:
        had_rules = bool(self._rules)
        self._rules.update(installed)
        self._rules.difference_update(removed)
        if bool(self._rules) != had_rules:
            self._rules_changed_at = perf_counter()
            self._rules_changed.set()

    def note(self, measure: str) -> None:
        self._seconds[measure].append(perf_counter() - self._step_began)

    def _begin(self, step: str) -> None:
        self.step, self._step_began = step, perf_counter()

    async def _await_rules(self, step: str, *, present: bool) -> None:
        """Timed from the AF's request: the notification may well arrive before the answer."""
        self.step = step
        while bool(self._rules) != present:
            self._rules_changed.clear()
            await self._rules_changed.wait()
        if self._rules_changed_at < self._step_began:
            raise Failed("it came before the AF asked")
        self._seconds[step].append(self._rules_changed_at - self._step_began)
