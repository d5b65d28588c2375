"""Usage monitoring against the subscriber's allowances."""

from collections.abc import Sequence

from pcf.store.v1.subscriber_pb2 import SmAssociation, Subscriber
from pcf.v1.charging_pb2 import AccuUsageReport
from pcf_grpc.decide.draft import Draft
from pcf_grpc.policy import Policy


def plan_allowances(draft: Draft) -> None:
    """Adds to `draft.decision.um_decs`, and applies the action of an allowance that is spent."""


def count_usage(
    policy: Policy,
    subscriber: Subscriber,
    association: SmAssociation,
    reports: Sequence[AccuUsageReport],
    now: float,
) -> None:
    """Takes every usage report, those for sponsors too. All of the subscriber's PDU sessions are
    derived again afterwards."""
