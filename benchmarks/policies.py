"""Policies that differ only in their number of rules."""

import yaml

from pcf_cli.bench.bodies import CALLERS, supi_of
from pcf_cli.bench.plan import Plan
from pcf_grpc.policy import starter_policy


def policy_with(rules: int) -> str:
    """The starter policy, made up to this many rules.

    Half of those added each cap a range of SUPIs, so that one applies to every call. The others
    are media rules for AFs that never call, and come before the rule for voice.
    """
    policy = yaml.safe_load(starter_policy().text)
    added = rules - len(policy["media_rules"])
    ranges = (added + 1) // 2
    edges = [2 * CALLERS * index // ranges for index in range(ranges + 1)]
    policy["session_rules"] = [
        {
            "name": f"range {index}",
            "match": {"supi": _supis(edges[index], edges[index + 1] - 1), "dnn": Plan.dnn},
            "then": {"max_ambr": f"{10 + index % 80} Mbps"},
        }
        for index in range(ranges)
    ]
    policy["media_rules"][:0] = [
        {
            "name": f"partner {index}",
            "match": {"af": f"af{index}.example", "media_type": "audio"},
            "then": {"max_rate": "1 Mbps"},
        }
        for index in range(added - ranges)
    ]
    return yaml.safe_dump(policy, sort_keys=False)


def _supis(first: int, last: int) -> str:
    return f"{supi_of(Plan.plmn, first)}..{supi_of(Plan.plmn, last)}"
