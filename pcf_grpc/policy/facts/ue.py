"""The facts and match keys of a subscriber and their access, for every section that has a UE."""

from collections.abc import Iterable
from typing import Annotated, Protocol

from pydantic import Field

from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1.common_pb2 import AccessType, PlmnIdNid, RatType
from pcf.v1.location_pb2 import UserLocation
from pcf_common.identities import gpsi_key, imei_of, pei_key, supi_key
from pcf_grpc.policy.definitions.allowances import AllowanceName
from pcf_grpc.policy.definitions.areas import AreaName
from pcf_grpc.policy.definitions.catalogue import Definitions
from pcf_grpc.policy.definitions.subscribers import PlanName
from pcf_grpc.policy.definitions.usage import balance
from pcf_grpc.policy.facts.policy_counters import statuses_at
from pcf_grpc.policy.reading.model import Name, OneOrMany
from pcf_grpc.policy.rules.matching import Match, On, View, fact, watched_fact
from pcf_grpc.policy.values.identifiers import Plmn, Supis, plmn_text
from pcf_grpc.policy.values.quantities import Flag, enum_word, enum_words, keyword

_ACCESS_TYPES = {n: word.removesuffix("_access") for n, word in enum_words(AccessType).items()}
_RAT_TYPES = enum_words(RatType)
NON_3GPP_RATS = frozenset(
    rat
    for rat, word in _RAT_TYPES.items()
    if word.startswith(("wlan", "virtual", "wireline", "trusted"))
)
_ACCESS_OF_RAT = {
    word: "non_3gpp" if rat in NON_3GPP_RATS else "3gpp" for rat, word in _RAT_TYPES.items()
}

Access = Annotated[
    str,
    keyword(
        {"3gpp": "3gpp", "non_3gpp": "non_3gpp"},
        **{"3gpp_access": "3gpp", "non_3gpp_access": "non_3gpp"},
    ),
]
Rat = Annotated[str, enum_word(RatType)]


class UeContext(Protocol):
    """What a peer says of a UE. A PDU session's context has these fields."""

    @property
    def supi(self) -> str: ...
    @property
    def gpsi(self) -> str: ...
    @property
    def pei(self) -> str: ...
    @property
    def inter_grp_ids(self) -> Iterable[str]: ...
    @property
    def access_type(self) -> AccessType.ValueType: ...
    @property
    def rat_type(self) -> RatType.ValueType: ...
    @property
    def serving_network(self) -> PlmnIdNid: ...
    @property
    def user_location_info(self) -> UserLocation: ...


class UeView(View):
    # The categories that the UDR gives for what is being decided; None if it has no data.
    udr_categories: Iterable[str] | None = None

    def __init__(
        self, definitions: Definitions, subscriber: Subscriber, ue: UeContext, now: float
    ) -> None:
        self.definitions = definitions
        self.now = now
        self.subscriber = subscriber
        self._ue = ue
        self._supi = supi_key(ue.supi)
        self._entry = entry = definitions.directory.find(self._supi)
        self._stored = subscriber.profile.subscription
        self.plan_name = self._stored.plan.lower() or (entry.plan if entry else "")

    def is_spent(self, name: str) -> bool:
        allowance = self.definitions.allowances.get(name)
        return allowance is not None and balance(self.subscriber.profile, allowance, self.now).spent

    @fact
    def supi(self) -> str:
        return self._supi

    @fact
    def gpsi(self) -> str:
        return gpsi_key(self._ue.gpsi)

    @fact
    def pei(self) -> str:
        return pei_key(self._ue.pei)

    @fact
    def imei(self) -> str:
        return imei_of(self._ue.pei)

    @fact
    def known(self) -> bool:
        is_listed = self._entry is not None or self.udr_categories is not None
        return is_listed or self.subscriber.profile.HasField("subscription")

    @fact
    def plan(self) -> str:
        return self.plan_name

    @fact
    def groups(self) -> list[str]:
        own = self._stored.groups or (self._entry.groups if self._entry else ())
        return [group.lower() for group in (*own, *self._ue.inter_grp_ids)]

    @fact
    def categories(self) -> list[str]:
        own = self._stored.categories or (self._entry.categories if self._entry else ())
        return [category.lower() for category in (*own, *(self.udr_categories or ()))]

    @fact
    def policy_counters(self) -> dict[str, str]:
        of_chf = statuses_at(self.subscriber.spending_limits, self.now)
        counters = {**self.subscriber.profile.policy_counters, **of_chf}
        return {name.lower(): status.lower() for name, status in counters.items()}

    @watched_fact
    def spent(self) -> list[str]:
        profile = self.subscriber.profile
        names = {*profile.usage, *profile.limits, *self.definitions.empty_allowances}
        return sorted(filter(self.is_spent, names))

    @watched_fact
    def plmn(self) -> str:
        return plmn_text(self._ue.serving_network)

    @watched_fact
    def roaming(self) -> bool:
        network, definitions = self._ue.serving_network, self.definitions
        if not network.mcc or self._supi.startswith(f"imsi-{network.mcc}{network.mnc}"):
            return False
        at_home = plmn_text(network) in definitions.home_plmns
        if self._supi.startswith("imsi-"):
            return not (at_home and self._supi.startswith(definitions.home_imsi_prefixes))
        return bool(definitions.home_plmns) and not at_home

    @watched_fact
    def access(self) -> str:
        return _ACCESS_TYPES.get(self._ue.access_type, "")

    @watched_fact
    def rat(self) -> str:
        return _RAT_TYPES.get(self._ue.rat_type, "")

    @watched_fact
    def areas(self) -> list[str]:
        return self.definitions.areas.holding(self._ue.user_location_info)


class UeMatch(Match):
    supi: OneOrMany[Supis] = ()
    """A SUPI, a range FIRST..LAST, or a prefix that ends in *."""
    known: Flag | None = None
    """Whether the subscriber is listed in the file, stored, or known to the UDR."""
    plan: OneOrMany[PlanName] = ()
    group: Annotated[OneOrMany[Name], On("groups")] = ()
    """One of the subscriber's groups, or an internal group id that the peer gave."""
    category: Annotated[OneOrMany[Name], On("categories")] = ()
    plmn: OneOrMany[Plmn] = ()
    """The serving network, such as 001-01."""
    roaming: Flag | None = None
    access: OneOrMany[Access] = ()
    rat: OneOrMany[Rat] = ()
    area: Annotated[OneOrMany[AreaName], On("areas")] = ()
    policy_counter: Annotated[dict[Name, OneOrMany[Name]], On("policy_counters")] = Field(
        default_factory=dict, min_length=1
    )
    """The status that each of these policy counters must have."""
    spent: OneOrMany[AllowanceName] = ()
    """An allowance that the subscriber has used up."""

    def contradiction(self, definitions: Definitions) -> str | None:
        if self.known is False and (self.plan or self.category):
            return "a subscriber who is not known has no plan or category; remove one key"
        accesses = {_ACCESS_OF_RAT[rat] for rat in self.rat}
        if self.access and self.rat and accesses.isdisjoint(self.access):
            return f"{self.rat[0]} is not a RAT of {self.access[0]} access; remove one key"
        return None
