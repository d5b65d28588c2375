"""A subscriber has one record, however peers and operators spell their SUPI.

An earlier release made a record for each spelling. Such a record keeps its sessions until they
end. Meanwhile the subscriber's own record lists it, and it has a copy of the subscriber's profile.
"""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial

from pcf.store.v1.profile_pb2 import SubscriberProfile, UsageCounter
from pcf_common.identities import spell_supi, supi_key
from pcf_grpc.engine.records import Records
from pcf_grpc.engine.store import StoreError
from pcf_grpc.policy.definitions.usage_limits import quota_of
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.sessions.record import Tx
from pcf_grpc.subscriber.kind import SUBSCRIBER

_ROUND = 50
_REST_SECONDS = 0.05
_RETRY_SECONDS = 5
# Keys from the first of these up to the second are spelt as they are now.
_IMSI_KEYS = SUBSCRIBER.key("imsi-0"), SUBSCRIBER.key("imsi-:")
_AMOUNTS = ("counted_at", "used_volume", "used_time", "extra_volume", "extra_time")


def key_of(supi: str) -> str:
    return SUBSCRIBER.key(supi_key(supi))


async def earlier_records(records: Records[Inputs], supi: str) -> list[Tx]:
    """The subscriber's records under other spellings: those listed, this one, and bare digits."""
    own = await records.read(SUBSCRIBER, key_of(supi))
    spellings = (supi, spell_supi(supi), supi_key(supi).removeprefix("imsi-"))
    keys = {*own.record.profile.earlier_keys, *map(SUBSCRIBER.key, spellings)} - {own.key}
    found = [await records.read(SUBSCRIBER, key) for key in sorted(keys)]
    return [tx for tx in found if tx.record.supi and key_of(tx.record.supi) == own.key]


async def key_holding(records: Records[Inputs], supi: str, holds: Callable[[Tx], object]) -> str:
    """The key of the subscriber's record, or of an earlier one if only that `holds` a thing."""
    own = await records.read(SUBSCRIBER, key_of(supi))
    if holds(own):
        return own.key
    return next((tx.key for tx in await earlier_records(records, supi) if holds(tx)), own.key)


async def join_spelling(records: Records[Inputs], supi: str) -> list[str]:
    """Before a create: takes in the record that this spelling has had. Returns the earlier keys."""
    key = SUBSCRIBER.key(supi)
    if key == key_of(supi) or await records.store.load(key) is None:
        return []
    return list((await change_profile(records, supi)).record.profile.earlier_keys)


async def change_profile(
    records: Records[Inputs], supi: str, change: Callable[[Tx], None] = lambda _: None
) -> Tx:
    """Changes the subscriber's profile, and has the sessions in all of their records follow."""
    earlier = await earlier_records(records, supi)

    def change_own(tx: Tx) -> Tx:
        tx.record.supi = tx.record.supi or spell_supi(supi)
        if earlier or tx.record.profile.earlier_keys:
            _take_in(tx, earlier)
        change(tx)
        SUBSCRIBER.refresh(tx)
        return tx

    own = await records.transact(SUBSCRIBER, key_of(supi), change_own)
    for tx in earlier:
        await records.transact(SUBSCRIBER, tx.key, partial(_follow, profile=own.record.profile))
    return own


async def join_all_spellings(records: Records[Inputs]) -> None:
    """Goes once through the keys that are not plain IMSIs, so that a bar reaches every record."""
    cursor = ""
    while True:
        try:
            rows = await records.store.scan(SUBSCRIBER.key(""), cursor, _ROUND)
            for row in rows:
                if row.key != key_of(supi := row.key.removeprefix(SUBSCRIBER.key(""))):
                    await change_profile(records, supi)
        except StoreError:
            await asyncio.sleep(_RETRY_SECONDS)
            continue
        if not rows:
            return
        first, beyond = _IMSI_KEYS
        cursor = beyond if first <= rows[-1].key < beyond else rows[-1].key
        await asyncio.sleep(_REST_SECONDS)


def _is_live(tx: Tx) -> bool:
    record = tx.record
    return bool(record.sm_associations or record.registration.associations or tx.stored.outbox)


def _take_in(tx: Tx, earlier: Iterable[Tx]) -> None:
    """What the own record has wins, and of usage the higher. So doing it twice changes nothing."""
    own = tx.record.profile
    own.earlier_keys[:] = [each.key for each in earlier if _is_live(each)]
    for profile in (each.record.profile for each in earlier):
        if profile.HasField("subscription") and not own.HasField("subscription"):
            own.subscription.CopyFrom(profile.subscription)
            own.subscription.SetInParent()
        for name, status in profile.policy_counters.items():
            own.policy_counters.setdefault(name, status)
        for name, counter in profile.usage.items():
            allowance = tx.inputs.policy.allowances.get(name)
            start = quota_of(own, allowance, tx.now).start if allowance else 0
            if current := [each for each in (own.usage[name], counter) if each.counted_at >= start]:
                highest = {key: max(getattr(each, key) for each in current) for key in _AMOUNTS}
                own.usage[name].CopyFrom(UsageCounter(**highest))


def _follow(tx: Tx, profile: SubscriberProfile) -> None:
    if not _is_live(tx):
        tx.record.ClearField("profile")
        return
    copy = SubscriberProfile(
        subscription=profile.subscription if profile.HasField("subscription") else None,
        usage=profile.usage,
        policy_counters=profile.policy_counters,
        limits=tx.record.profile.limits,
    )
    tx.record.profile.CopyFrom(copy)
    SUBSCRIBER.refresh(tx)
