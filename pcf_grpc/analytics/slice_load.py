"""The load of the slices that the policy's `load_levels` name."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pcf.store.v1.network_pb2 import NetworkState
from pcf.v1.nwdaf_pb2 import (
    AnalyticsReport,
    SubscribeToSliceLoadRequest,
    SubscribeToSliceLoadResponse,
)
from pcf_grpc.neighbours.calls import CALLBACK_ROOT, Reply
from pcf_grpc.neighbours.holdings import Holder, Wanted
from pcf_grpc.network.state import Tx, note_change
from pcf_grpc.network.view import levels_reached
from pcf_grpc.policy.identifiers import slice_text, snssai_of

# An NWDAF that restarts may forget us without a word, so the subscriptions are made anew.
RENEWAL_SECONDS = 3600
# For a load that comes with no expiry. A dead NWDAF must not leave a slice throttled.
_LIFETIME_SECONDS = 2 * RENEWAL_SECONDS
# A load that begins later than this is a prediction, which was not asked for.
_CLOCK_SKEW_SECONDS = 60


def use_nwdaf(tx: Tx, enabled: bool) -> None:
    tx.record.token = (tx.record.token or secrets.token_hex(16)) if enabled else ""
    forget_outdated(tx)


def take_loads(tx: Tx, reports: Iterable[AnalyticsReport]) -> None:
    with _changing_loads(tx):
        for report in reports:
            if report.start.seconds > tx.now + _CLOCK_SKEW_SECONDS:
                continue
            for snssai in report.slice_load_level_info.snssais:
                load = tx.record.slice_loads[slice_text(snssai)]
                load.level = report.slice_load_level_info.load_level_information
                load.expires_at = report.expiry.seconds or tx.now + _LIFETIME_SECONDS
        _drop_outdated(tx)


def forget_outdated(tx: Tx) -> None:
    with _changing_loads(tx):
        _drop_outdated(tx)


def wake_at(tx: Tx) -> float | None:
    if not (tx.record.token and tx.policy.document.load_levels):
        return None
    renewal = (tx.now // RENEWAL_SECONDS + 1) * RENEWAL_SECONDS
    return min([renewal, *(load.expires_at for load in tx.record.slice_loads.values())])


def _drop_outdated(tx: Tx) -> None:
    levels = tx.policy.document.load_levels.values() if tx.record.token else ()
    named = {name for level in levels for name in level.slice}
    for name, load in list(tx.record.slice_loads.items()):
        if name not in named or load.expires_at <= tx.now:
            del tx.record.slice_loads[name]


@contextmanager
def _changing_loads(tx: Tx) -> Iterator[None]:
    """PDU sessions are visited only if a level has been crossed."""
    before = _levels(tx.record)
    yield
    if (after := _levels(tx.record)) != before:
        crossed = any(
            levels_reached(tx.policy, name, before) != levels_reached(tx.policy, name, after)
            for name in before | after
        )
        note_change(tx, reaches_sessions=crossed)


def _levels(state: NetworkState) -> dict[str, int]:
    return {name: load.level for name, load in state.slice_loads.items()}


def _wanted(tx: Tx) -> Iterator[Wanted]:
    for name, level in tx.policy.document.load_levels.items() if tx.record.token else ():
        request = SubscribeToSliceLoadRequest(
            notification_uri=f"{CALLBACK_ROOT}/slice-load/{tx.record.token}",
            snssais=map(snssai_of, level.slice),
            threshold=level.at_least,
        )
        yield Wanted(name, request, int(tx.now // RENEWAL_SECONDS))


def _replied(tx: Tx, _name: str, reply: Reply[SubscribeToSliceLoadResponse]) -> None:
    if reply.response is not None:
        take_loads(tx, reply.response.event_notifications)


SLICE_LOAD_SUBSCRIPTIONS = Holder(
    name="slice-load",
    neighbour="nwdaf",
    response_type=SubscribeToSliceLoadResponse,
    wanted=_wanted,
    replied=_replied,
)
