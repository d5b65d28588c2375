"""The named things of a policy, which the rules of every section refer to."""

from zoneinfo import ZoneInfo

from pydantic import Field

from pcf_grpc.policy.areas import Area, Areas
from pcf_grpc.policy.identifiers import Plmn
from pcf_grpc.policy.model import ListOf, Model, Named, OneOrMany
from pcf_grpc.policy.qos import Qos, check_profiles
from pcf_grpc.policy.source import Source
from pcf_grpc.policy.subscribers import Directory, SubscriberEntry
from pcf_grpc.policy.time_windows import Calendar, TimeWindow
from pcf_grpc.policy.values import TimeZone


class SharedParts(Model):
    """The keys of the document that belong to no one section."""

    time_zone: TimeZone = ZoneInfo("UTC")
    """For time windows and the periods of allowances, such as Europe/Paris. Default: UTC."""
    home_plmns: OneOrMany[Plmn] = ()
    """Networks between which their subscribers move without roaming."""
    qos_profiles: Named[Qos] = Field(default_factory=dict)
    """Classes of service, which rules and an AF's qosReference name."""
    time_windows: Named[TimeWindow] = Field(default_factory=dict)
    areas: Named[Area] = Field(default_factory=dict)
    subscribers: ListOf[SubscriberEntry] = ()


class Definitions:
    def __init__(self, parts: SharedParts, source: Source) -> None:
        self.source = source
        self.time_zone = parts.time_zone
        self.home_plmns = frozenset(parts.home_plmns)
        self.home_imsi_prefixes = tuple(f"imsi-{p.replace('-', '')}" for p in parts.home_plmns)
        self.qos_profiles = parts.qos_profiles
        self.calendar = Calendar(parts.time_windows, parts.time_zone)
        self.areas = Areas(parts.areas)
        self.directory = Directory(parts.subscribers, source)
        check_profiles(parts.qos_profiles, source)

    def qos(self, choice: str | Qos) -> Qos:
        return self.qos_profiles[choice] if isinstance(choice, str) else choice
