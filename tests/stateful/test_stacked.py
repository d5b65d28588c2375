"""A share of the runs in `stacked.py`."""

import pytest

from tests.stateful import stacked


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_both_sides_end_equal_however_faults_pile_up(first):
    for seed in range(first, first + 30):
        print("seed", seed)
        stacked.run(seed)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2874, id="a late try makes the SMF lose a rule"),
        pytest.param(3209, id="a rule is refused with the QoS data that it shares"),
    ],
)
def test_orders_of_faults_that_few_seeds_reach(seed):
    stacked.run(seed)
