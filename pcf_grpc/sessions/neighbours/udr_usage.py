"""What is left of an allowance, kept in step with the UDR (TS 23.503 6.2.1.7).

A usage limit in the UDR belongs to the policy's allowance whose name is its limit id. Both sides
may change what is left, so a reading is merged with the usage that has not been written yet.
"""

import math
from collections.abc import Iterator

from pcf.store.v1.neighbours_pb2 import UsageLimit
from pcf.store.v1.profile_pb2 import UsageCounter
from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1 import udr_pb2 as pb
from pcf.v1.af_events_pb2 import UsageThreshold
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_common.dnns import same_dnn
from pcf_grpc.engine.neighbours.calls import Reply
from pcf_grpc.engine.neighbours.resources import ResourceKind, Wanted
from pcf_grpc.policy.definitions.allowances import Allowance
from pcf_grpc.policy.definitions.usage import balance, reset_usage
from pcf_grpc.policy.definitions.usage_limits import Quota, quota_of
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.policy.values.identifiers import slice_text
from pcf_grpc.policy.values.quantities import MAX_VOLUME
from pcf_grpc.sessions.record import Tx, changes_in_flight

_LONGEST_TIME = 2**32 - 1


def take_usage_data(tx: Tx, data: pb.SmPolicyData, context: SmPolicyContextData) -> None:
    """Merges the UDR's usage limits into the subscriber's profile.

    `data` was read for the PDU session of `context`, so it may leave out the limits of other DNNs.
    """
    profile = tx.record.profile
    limits = {limit.limit_id.lower(): limit for limit in data.um_data_limits.values()}
    remainders = {left.limit_id.lower(): left for left in data.um_data.values()}
    for name, allowance in tx.inputs.policy.allowances.items():
        if name in limits or name in remainders:
            _merge(tx, allowance, limits.get(name), remainders.get(name))
        elif name in profile.limits and _is_in_scope(context, profile.limits[name].known):
            del profile.limits[name]
            reset_usage(profile, name)


def _is_in_scope(context: SmPolicyContextData, data: pb.UsageMonData) -> bool:
    return not data.scopes or any(
        slice_text(scope.snssai) == slice_text(context.slice_info)
        and (not scope.dnn or any(same_dnn(context.dnn, dnn) for dnn in scope.dnn))
        for scope in data.scopes.values()
    )


def _merge(
    tx: Tx, allowance: Allowance, limit: pb.UsageMonDataLimit | None, left: pb.UsageMonData | None
) -> None:
    profile = tx.record.profile
    unwritten_volume, unwritten_time = _unwritten(tx, allowance)
    is_new = allowance.name not in profile.limits
    stored = profile.limits[allowance.name]
    earlier = None if is_new else (quota_of(profile, allowance, tx.now), _known(tx, allowance))
    stored.ClearField("limit")
    if limit is not None:
        stored.limit.CopyFrom(limit)
    quota = quota_of(profile, allowance, tx.now)

    source = left or limit or pb.UsageMonData()
    known = pb.UsageMonData(
        limit_id=source.limit_id, scopes=source.scopes, um_level=source.um_level
    )
    known.allowed_usage.CopyFrom(_whole(quota))
    if left is not None and not (left.HasField("reset_time") and left.reset_time.seconds <= tx.now):
        known.allowed_usage.MergeFrom(_measured(left.allowed_usage, quota))
    if earlier is not None and _crossed_our_write(tx, stored, known.allowed_usage):
        known.allowed_usage.CopyFrom(earlier[1])
    stored.known.CopyFrom(known)
    stored.known_at = tx.now
    if earlier == (quota, known.allowed_usage):
        return
    counter = UsageCounter(counted_at=tx.now)
    if quota.volume is not None:
        gone = quota.volume - max(known.allowed_usage.total_volume - unwritten_volume, 0)
        counter.used_volume, counter.extra_volume = max(gone, 0), max(-gone, 0)
    if quota.time is not None:
        gone = quota.time - max(known.allowed_usage.duration - unwritten_time, 0)
        counter.used_time, counter.extra_time = max(gone, 0), max(-gone, 0)
    profile.usage[allowance.name].CopyFrom(counter)


def _crossed_our_write(tx: Tx, stored: UsageLimit, reading: UsageThreshold) -> bool:
    """Whether a reading shows a write that is not yet confirmed, or misses one that is."""
    if stored.HasField("writing") and reading == stored.writing.allowed_usage:
        return True
    return tx.now < stored.replaced_until and reading == stored.replaced


def _unwritten(tx: Tx, allowance: Allowance) -> tuple[int, int]:
    """The volume and time that the UDR has not heard of. A top-up here makes them negative."""
    known, here = _known(tx, allowance), _left_here(tx, allowance)
    return known.total_volume - here.total_volume, known.duration - here.duration


def _known(tx: Tx, allowance: Allowance) -> UsageThreshold:
    """What the UDR takes to be left in the present period."""
    quota = quota_of(tx.record.profile, allowance, tx.now)
    stored = tx.record.profile.limits.get(allowance.name)
    known = _whole(quota)
    if stored is not None and stored.known_at >= quota.start:
        known.MergeFrom(_measured(stored.known.allowed_usage, quota))
    return known


def _left_here(tx: Tx, allowance: Allowance) -> UsageThreshold:
    left = balance(tx.record.profile, allowance, tx.now)
    time = None if left.time_left is None else min(left.time_left, _LONGEST_TIME)
    return UsageThreshold(total_volume=left.volume_left, duration=time)


def _whole(quota: Quota) -> UsageThreshold:
    time = None if quota.time is None else min(quota.time, _LONGEST_TIME)
    return UsageThreshold(total_volume=quota.volume, duration=time)


def _measured(amounts: UsageThreshold, quota: Quota) -> UsageThreshold:
    """`amounts`, with only the measures that the quota limits."""
    measured = UsageThreshold()
    if quota.volume is not None and amounts.HasField("total_volume"):
        measured.total_volume = min(amounts.total_volume, MAX_VOLUME)
    if quota.time is not None and amounts.HasField("duration"):
        measured.duration = amounts.duration
    return measured


def _wanted(tx: Tx) -> Iterator[Wanted]:
    """Writes of remaining usage, each once no PDU session counts toward it (TS 29.513 5.2.3.1)."""
    for name, stored in tx.record.profile.limits.items():
        allowance = tx.inputs.policy.allowances.get(name)
        if allowance and not stored.HasField("writing") and _is_due(tx, allowance):
            stored.writing.CopyFrom(stored.known)
            stored.writing.allowed_usage.CopyFrom(_left_here(tx, allowance))
            stored.writing.ClearField("reset_time")
            if math.isfinite(end := quota_of(tx.record.profile, allowance, tx.now).end):
                stored.writing.reset_time.FromSeconds(int(end))
        if stored.HasField("writing"):
            request = pb.PutUsageMonDataRequest(supi=tx.record.supi, data=stored.writing)
            yield Wanted(name, request)


def _is_due(tx: Tx, allowance: Allowance) -> bool:
    key = allowance.monitoring_key(tx.now)
    for association in tx.record.sm_associations.values():
        # The SMF may be counting under a grant before its answer to that grant has come.
        sent = changes_in_flight(tx, association)
        if any(key in decision.um_decs for decision in (association.accepted, *sent)):
            return False
    return any(_unwritten(tx, allowance))


def _written(tx: Tx, name: str, reply: Reply[pb.PutUsageMonDataResponse]) -> None:
    stored = tx.record.profile.limits.get(name)
    if stored is not None and reply.response is not None:
        # What was left of a period that ended meanwhile says nothing of the present one.
        is_over = (
            stored.writing.HasField("reset_time") and stored.writing.reset_time.seconds <= tx.now
        )
        stored.replaced.CopyFrom(stored.known.allowed_usage)
        stored.replaced_until = tx.now + tx.timers.notification
        stored.known.CopyFrom(stored.writing)
        stored.known_at = -1 if is_over else tx.now
        stored.ClearField("writing")


REMAINING_USAGE: ResourceKind[Subscriber, Inputs, pb.PutUsageMonDataResponse] = ResourceKind(
    name="usage",
    neighbour="udr",
    response_type=pb.PutUsageMonDataResponse,
    wanted=_wanted,
    replied=_written,
)
