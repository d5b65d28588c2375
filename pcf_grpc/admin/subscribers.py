"""What the operator stores of subscribers. Their live sessions follow in the same transaction."""

import asyncio
import math
from collections.abc import Iterator
from contextlib import contextmanager

from pcf.store.v1.profile_pb2 import SubscriberProfile, Subscription
from pcf.v1 import admin_subscribers_pb2 as api
from pcf_common.causes import Cause
from pcf_common.problems import Problem, json_pointer
from pcf_grpc.engine.records import Records
from pcf_grpc.policy import Policy
from pcf_grpc.policy.definitions.allowances import Allowance
from pcf_grpc.policy.definitions.usage import balance, reset_usage, top_up
from pcf_grpc.policy.definitions.usage_limits import quota_of
from pcf_grpc.policy.inputs import Inputs
from pcf_grpc.policy.reading.errors import not_defined
from pcf_grpc.policy.reading.source import normalize
from pcf_grpc.policy.subscriber_list import check_subscription, distinct_names, subscription_of
from pcf_grpc.policy.values.identifiers import parse_supi
from pcf_grpc.sessions.record import Tx
from pcf_grpc.subscriber.kind import SUBSCRIBER
from pcf_grpc.subscriber.spellings import change_profile, earlier_records, key_of

MAX_POLICY_COUNTERS = 64
# Subscribers written at once. They share a commit, and requests get their turn between rounds.
_ROUND = 50


class Subscribers:
    def __init__(self, records: Records[Inputs]) -> None:
        self._records = records

    async def show(self, text: str) -> api.SubscriberStatus:
        supi = _supi(text, "supi")
        if await earlier_records(self._records, supi):
            return _status(await change_profile(self._records, supi), supi)
        return _status(await self._records.read(SUBSCRIBER, key_of(supi)), supi)

    async def update(self, request: api.UpdateSubscriberRequest) -> api.SubscriberStatus:
        supi = _supi(request.supi, "supi")
        return _status(
            await change_profile(self._records, supi, lambda tx: _update(tx, request)), supi
        )

    async def delete(self, text: str) -> None:
        def forget(tx: Tx) -> None:
            for field in ("subscription", "usage", "policy_counters"):
                tx.record.profile.ClearField(field)

        await change_profile(self._records, _supi(text, "supi"), forget)

    async def store_all(
        self, request: api.ImportSubscribersRequest
    ) -> api.ImportSubscribersResponse:
        checked = []
        for index, entry in enumerate(request.subscribers):
            terms = entry.terms
            subscription = subscription_of(terms.plan, terms.groups, terms.categories)
            with _blaming("subscribers", index, "terms"):
                check_subscription(subscription, self._records.inputs.policy)
            checked.append((_supi(entry.supi, "subscribers", index, "supi"), subscription))
        outcomes: list[str] = []
        for start in range(0, len(checked), _ROUND):
            stores = (self._store(*each) for each in checked[start : start + _ROUND])
            outcomes += await asyncio.gather(*stores)
        return api.ImportSubscribersResponse(
            **{name: outcomes.count(name) for name in set(outcomes)}
        )

    async def _store(self, supi: str, subscription: Subscription) -> str:
        """Stores one subscription. Returns "created", "updated" or "unchanged"."""
        outcome = ""

        def replace(tx: Tx) -> None:
            nonlocal outcome
            profile = tx.record.profile
            if not profile.HasField("subscription"):
                outcome = "created"
            else:
                outcome = "unchanged" if profile.subscription == subscription else "updated"
            profile.subscription.CopyFrom(subscription)
            profile.subscription.SetInParent()

        await change_profile(self._records, supi, replace)
        return outcome


def _update(tx: Tx, request: api.UpdateSubscriberRequest) -> None:
    profile = tx.record.profile
    _update_terms(profile, request, tx.inputs.policy)
    for counter, status in request.policy_counters.items():
        name = normalize(counter)
        if status.strip():
            profile.policy_counters[name] = normalize(status)
        else:
            profile.policy_counters.pop(name, None)
        with _blaming("policyCounters", counter):
            if not name or not (name + status).isprintable():
                raise ValueError("a policy counter needs an id and a status that can be printed")
            if len(profile.policy_counters) > MAX_POLICY_COUNTERS:
                raise ValueError(f"a subscriber may have {MAX_POLICY_COUNTERS} policy counters")
    with _blaming("resetAllowances"):
        for name in request.reset_allowances:
            reset_usage(profile, _allowance(tx.inputs.policy, name).name)
    if request.HasField("top_up"):
        with _blaming("topUp"):
            amount = request.top_up
            if not (amount.volume or amount.time):
                raise ValueError("a top-up needs a volume or a time")
            allowance = _allowance(tx.inputs.policy, amount.allowance)
            top_up(profile, allowance, tx.now, amount.volume, amount.time)


def _update_terms(
    profile: SubscriberProfile, request: api.UpdateSubscriberRequest, policy: Policy
) -> None:
    subscription = profile.subscription
    if request.HasField("plan"):
        subscription.plan = normalize(request.plan)
        subscription.SetInParent()
    if request.HasField("groups"):
        subscription.groups[:] = distinct_names(request.groups.names)
    if request.HasField("categories"):
        subscription.categories[:] = distinct_names(request.categories.names)
    # A plan that the policy has dropped since must not stand in the way of other changes.
    with _blaming():
        check_subscription(subscription, policy if request.HasField("plan") else None)


def _status(tx: Tx, supi: str) -> api.SubscriberStatus:
    profile = tx.record.profile
    status = api.SubscriberStatus(supi=supi, policy_counters=profile.policy_counters)
    stored = profile.subscription if profile.HasField("subscription") else None
    listed = tx.inputs.policy.definitions.directory.find(supi.lower())
    for terms, entry in ((status.stored, stored), (status.listed, listed)):
        if entry is not None:
            terms.SetInParent()
            terms.plan, terms.groups[:] = entry.plan, entry.groups
            terms.categories[:] = entry.categories
    for name, allowance in tx.inputs.policy.allowances.items():
        left = balance(profile, allowance, tx.now)
        shown = status.allowances.add(name=name, spent=left.spent, **left._asdict())
        if (reset := quota_of(profile, allowance, tx.now).end) != math.inf:
            shown.reset_time.FromSeconds(int(reset))
    return status


def _allowance(policy: Policy, name: str) -> Allowance:
    if (allowance := policy.allowances.get(normalize(name))) is None:
        raise ValueError(not_defined(name, "allowances", policy.allowances))
    return allowance


def _supi(text: str, *place: str | int) -> str:
    with _blaming(*place):
        return parse_supi(text.strip())


@contextmanager
def _blaming(*place: str | int) -> Iterator[None]:
    """Turns a ValueError into MANDATORY_IE_INCORRECT, with `place` as the invalid parameter."""
    try:
        yield
    except ValueError as error:
        param = json_pointer(*place) or None
        raise Problem(Cause.MANDATORY_IE_INCORRECT, str(error), param=param) from None
