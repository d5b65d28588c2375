"""What the checks share: the PCF's own way to its neighbours, and what has been learnt so far."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pcf_cli.doctor.findings import Finding
from pcf_common.settings import Settings
from pcf_common.settings.cores import CORES, KnownCore
from sbi_adapter.codec import JsonObject
from sbi_adapter.nrf.clients import Neighbours
from sbi_adapter.outbound.router import Hop, Outgoing, Router, time_limit
from sbi_adapter.transport.answer import Answer, NoAnswer
from sbi_adapter.transport.uri import Uri

SECONDS = 3.0


@dataclass
class Examination:
    settings: Settings
    router: Router
    neighbours: Neighbours
    # The API root that the PCF registers.
    root: Uri
    # The subscriber that the operator has named.
    supi: str | None
    # The one in the settings, or else the one that the NRF looks like.
    core_name: str | None
    # The PCF's profile, as the NRF holds it.
    profile: JsonObject = field(default_factory=dict)
    # Whether the NRF answers searches.
    can_search: bool = False
    # The profiles of the SMFs and the AMFs, by NF type.
    consumers: dict[str, list[JsonObject]] = field(default_factory=dict)
    # The text of the NRF's answers, by which its core is recognised.
    heard: list[str] = field(default_factory=list)

    @property
    def core(self) -> KnownCore | None:
        return CORES.get(self.core_name or "")

    @property
    def some_supi(self) -> str:
        """The named subscriber, or else one whom this PCF could serve."""
        if self.supi:
            return self.supi
        if ranges := self.settings.nrf.supi_ranges:
            return "imsi-" + ranges[0].partition("-")[0]
        return "imsi-001010000000001"

    async def get(
        self, hop: Hop, headers: Mapping[str, str] | None = None, scp: Hop | None = None
    ) -> Answer:
        """Raises NoAnswer."""
        async with time_limit(SECONDS) as deadline:
            request = Outgoing("GET", headers or {}, None, deadline, follow_redirects=False)
            return await self.router.send(request, hop, scp)

    def hear(self, answer: Answer) -> None:
        self.heard.append(f"server: {answer.headers.get('server')}")
        self.heard.append(answer.body.decode(errors="replace"))


def unreachable(check: str, what: str, error: NoAnswer, effect: str, remedy: str) -> Finding:
    """`remedy` is for when the error shows no more exact one."""
    text = str(error)
    if "UnknownIssuer" in text or "BadSignature" in text:
        remedy = "Put the certificate of the authority that signed its certificate in tls.ca."
    elif "not valid for name" in text or "NotValidForName" in text:
        remedy = "Use a name that its certificate holds, or give it a certificate for this one."
    elif "CertificateRequired" in text:
        remedy = "Set tls.certificate and tls.key to a certificate that it trusts."
    elif "InvalidContentType" in text:
        remedy = "It does not speak TLS: use http, or turn TLS on there."
    elif "outbound settings refuse" in text:
        remedy = "Add its network to outbound.allowed_networks."
    elif error.hop:
        remedy = f"See to the {error.hop} first."
    return Finding(check, "failure", f"{what} cannot be reached ({text}). {effect}", remedy)


def objects_in(values: Any) -> list[JsonObject]:
    """A peer's array, of which anything but the objects is passed over."""
    return [each for each in values if type(each) is dict] if type(values) is list else []
