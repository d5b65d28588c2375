"""Seeded runs in which faults pile up, with no quiet moment until the end.

Hypothesis spreads its steps evenly, and so seldom stacks more than two. For many runs:
`python -m tests.stateful.stacked FIRST_SEED COUNT`.
"""

import logging
import random
import sys
from functools import cache

from hypothesis import HealthCheck, Phase, given, settings

from tests.stateful import requests
from tests.stateful.machine import CountedMachine, EmergencyMachine, PolicyMachine
from tests.stateful.pdu_session import FATES, STATUSES
from tests.stateful.smfs import SMFS

STEPS = 30
# Only the standard SMF has every feature and every way to fail, so it gets half of the runs.
WORLDS = (
    *((PolicyMachine, profile) for profile in SMFS),
    (CountedMachine, "standard"),
    (EmergencyMachine, "standard"),
)


@cache
def _examples(name):
    found = []

    @settings(
        max_examples=120,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(getattr(requests, name))
    def collect(example):
        found.append(example)

    collect()
    return found


def run(seed):
    chance = random.Random(seed)
    machine, profile = WORLDS[seed % len(WORLDS)]
    world = machine(SMFS[profile])
    world.af_creates(chance.choice(_examples("creates")), deliver=chance.random() < 0.7)
    for _ in range(STEPS):
        weights, steps = zip(*_steps(world, chance), strict=True)
        chance.choices(steps, weights)[0]()
        world.the_smf_has_all_that_the_pcf_is_certain_of()
    world.teardown()


def _steps(world, chance):
    """Those that are possible now, each with its weight."""
    pick, index = chance.choice, chance.randrange(12)
    lost = pick([False, True, "request"])
    yield 30, lambda: world.notification_arrives(pick(["answered", *FATES]))
    yield 8, lambda: world.time_passes(pick([1, 6, 6, 70, 400, 90_000]))
    yield 4, lambda: world.smf_answers_all_alike(pick(STATUSES), pick([True, False]))
    yield 3, lambda: world.smf_fails_each_statement(pick(["pccRules", "sessRules"]))
    yield 7, world.smf_recovers
    yield 1, world.pcf_restarts
    yield 0.2, world.smf_restarts
    yield 0.5, world.p_cscf_fails
    if len(world.apps) < 4:
        yield 5, lambda: world.af_creates(pick(_examples("creates")), False)
    if world.apps:
        yield 14, lambda: world.af_patches(index, pick(_examples("media_patches")), False)
        yield 5, lambda: world.af_patches(index, pick(_examples("other_patches")), False)
        yield 1, lambda: world.af_adds_a_dialogue(index, pick(_examples("media_patches")), False)
        yield 2, lambda: world.af_deletes(index)
    if world.smf.sends_updates:
        yield 8, lambda: world.smf_reports_news(pick(_examples("smf_news")), lost)
        yield (
            8,
            lambda: world.smf_reports_a_rule(index, pick(["lost", "unchanged", "unchanged"]), lost),
        )
        yield 4, lambda: world.smf_reports_usage(index, pick([100, 600, 5000]), lost)
    if world.smf.refuses_ambr:
        yield 2, lambda: world.smf_reports_the_session_rule(lost)
    if world.session.held_up:
        yield 6, lambda: world.late_try_arrives(index)
    if world.session.unanswered:
        yield 8, lambda: world.smf_retries(gives_up=pick([True, False]))


def main(first, count):
    logging.disable(logging.WARNING)
    failures = 0
    for seed in range(first, first + count):
        try:
            run(seed)
        except Exception as error:
            failures += 1
            print(f"seed {seed}: {error!r:.200}", flush=True)
    print(f"{count - failures} of {count} runs ended with both sides equal")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
