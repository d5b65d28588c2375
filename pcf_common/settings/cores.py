"""What each known core needs of a PCF that joins it. The `core` setting names one.

`settings` is all that the PCF itself uses. The rest is for `pcf doctor`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

CoreName = Literal["open5gs", "free5gc", "sd-core", "oai"]


class Search(NamedTuple):
    """How a consumer asks the NRF for a PCF."""

    nf_type: str
    # The service that it then calls.
    service: str
    # Beside the two NF types. {supi} and {locality} are filled in.
    parameters: Mapping[str, str]


class Conflict(NamedTuple):
    """A value of a setting that does not work with a core."""

    setting: str
    value: object
    effect: str
    remedy: str
    # False if sessions are served all the same.
    is_fatal: bool = True


class Note(NamedTuple):
    """What a swap changes, and no request can show."""

    name: str
    effect: str
    remedy: str


@dataclass(frozen=True, kw_only=True)
class KnownCore:
    title: str
    # As in a file of settings. Any that the operator gives wins.
    settings: Mapping[str, Any]
    # A regular expression that finds it in its NRF's answers, headers included.
    mark: str
    searches: Sequence[Search] = ()
    # Whether its consumers have no other way to find a PCF.
    needs_nrf: bool = False
    # The locality that its stock consumers prefer, if its NRF returns no other.
    locality: str | None = None
    # By NF type, the paths at which its releases check a notification's token. {} is a context.
    guarded_callbacks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # How to take the profile with the id {} out of its NRF, once its function has stopped.
    removal: str = "the NRF drops it when its heartbeats stop"
    conflicts: Sequence[Conflict] = ()
    notes: Sequence[Note] = ()


_SM, _AM = "npcf-smpolicycontrol", "npcf-am-policy-control"

_READS_API_PREFIX = Conflict(
    "nrf.api_prefix",
    "path",
    "Its SMF takes the PCF's address from apiPrefix alone, so no PDU session will be set up.",
    "Remove nrf.api_prefix.",
)
_SENDS_NO_TOKENS = Conflict(
    "security.sbi.tokens",
    True,
    "Its SMF and AMF send no access token, so each of their requests will get 401.",
    "Remove security.sbi.tokens.",
)
_NO_SUBSCRIPTIONS = Conflict(
    "udr.subscribe",
    True,
    "Its UDR takes no subscriptions, so each will be refused and tried again.",
    "Remove udr.subscribe. To follow changes, set udr.poll_interval.",
    is_fatal=False,
)
_RESTART = Note(
    "restart",
    "PDU sessions that were set up under the core's own PCF are unknown here, so no call can be "
    "bound to them. The SMF and the AMF may also remember where that PCF was.",
    "After the swap, restart the SMF and the AMF, and have the UEs attach again.",
)

CORES: Mapping[str, KnownCore] = {
    "open5gs": KnownCore(
        title="Open5GS",
        settings={
            "smf": {"profile": "open5gs"},
            "nrf": {"api_prefix": "path"},
            # Its UDR serves v1, where 3GPP has v2, and only answers reads.
            "udr": {"api_version": "v1", "subscribe": False},
        },
        mark=r"server: Open5GS",
        searches=[
            Search("SMF", _SM, {"service-names": _SM, "requester-features": "20"}),
            Search("AMF", _AM, {"service-names": _AM, "requester-features": "20"}),
        ],
        conflicts=[_SENDS_NO_TOKENS, _NO_SUBSCRIPTIONS],
        notes=[
            _RESTART,
            Note(
                "console",
                "Open5GS's own PCF reads the subscribers' PCC rules from MongoDB. This one does "
                "not, so those of its console no longer apply.",
                "Write them in the policy, as pcc_rules.",
            ),
        ],
    ),
    "free5gc": KnownCore(
        title="free5GC",
        settings={
            "smf": {"profile": "free5gc"},
            "nrf": {
                "locality": "area1",
                "api_prefix": "url",
                "callback_scopes": {
                    # The second is for the SMF of v4.2.2.
                    "smf": ["nsmf-callback", "npcf-smpolicycontrol"],
                    "amf": ["namf-callback"],
                    # The second is what its own PCF sends to an AF.
                    "nef": ["nnef-callback", "npcf-policyauthorization"],
                },
            },
            # Its UDR registers v1, and serves only v2.
            "udr": {"api_version": "v2", "combined_influence_filters": True},
            # Its functions ask for tokens that name no producer.
            "security": {"oauth2": {"allow_empty_audience": True}},
        },
        mark=r'verify OAuth|"customInfo": ?\{"oauth2"',
        searches=[
            Search("SMF", _SM, {"preferred-locality": "{locality}"}),
            Search("AMF", _AM, {"supi": "{supi}", "preferred-locality": "{locality}"}),
        ],
        needs_nrf=True,
        locality="area1",
        guarded_callbacks={
            "SMF": [
                "/nsmf-callback/v1/sm-policies/{}/update",
                "/nsmf-callback/sm-policies/{}/update",
            ],
            "AMF": ["/namf-callback/v1/am-policy/{}/update"],
        },
        removal=(
            "this NRF keeps the profile of one that was killed, so remove that in MongoDB with "
            'db.NfProfile.deleteOne({{nfInstanceId: "{}"}})'
        ),
        conflicts=[
            _READS_API_PREFIX,
            Conflict(
                "chf.enabled",
                True,
                "Its CHF has no spending limits, so no subscriber will have a policy counter.",
                "Remove the chf section. Charging does not need it.",
                is_fatal=False,
            ),
            Conflict(
                "chf.on_failure",
                "refuse",
                "Its CHF fails each request for spending limits, so PDU sessions will be refused.",
                "Remove the chf section.",
            ),
        ],
        notes=[
            _RESTART,
            Note(
                "console",
                "free5GC's own PCF reads the console's flow rules, QoS flows and charging data "
                "from MongoDB. This one does not, so they no longer apply.",
                "Write them in the policy, as pcc_rules with charging.",
            ),
            Note(
                "rating groups",
                "free5GC's own PCF writes into MongoDB the rating groups by which its CHF finds a "
                "subscriber's quota. This one does not, so online charging will grant nothing.",
                "Give each rule in the policy a fixed rating_group, and write that number as "
                "ratingGroup in the subscriber's document in policyData.ues.chargingData.",
            ),
        ],
    ),
    "sd-core": KnownCore(
        title="SD-Core",
        settings={
            "smf": {"profile": "sdcore"},
            "nrf": {"api_prefix": "url"},
            # Its UDR registers v1, serves only v2, and answers 501 to a subscription.
            "udr": {"api_version": "v2", "subscribe": False},
        },
        # The stock ports of its SMF and AMF.
        mark=r'"apiPrefix": ?"https?://[^"]*:295(02|18)"',
        searches=[Search("SMF", _SM, {}), Search("AMF", _AM, {"supi": "{supi}"})],
        needs_nrf=True,
        conflicts=[
            _READS_API_PREFIX,
            _SENDS_NO_TOKENS,
            _NO_SUBSCRIPTIONS,
            Conflict(
                "security.sbi.tls",
                "mutual",
                "Its SMF and AMF present no certificate, so they will not be able to connect.",
                "Set security.sbi.tls to server.",
            ),
        ],
        notes=[
            _RESTART,
            Note(
                "console",
                "SD-Core's own PCF takes each slice's rates and application filtering rules from "
                "the console. This one does not, so those rules no longer apply.",
                "Write them in the policy, as pcc_rules.",
            ),
        ],
    ),
    "oai": KnownCore(
        title="OAI",
        settings={
            "smf": {"profile": "oai"},
            "nrf": {"api_prefix": "path"},
            # Its stock configuration has every function serve v1.
            "udr": {"api_version": "v1"},
        },
        mark=r'"nfInstanceName": ?"OAI-',
        conflicts=[_SENDS_NO_TOKENS],
        notes=[
            Note(
                "address",
                "OAI's SMF and AMF do not ask the NRF for a PCF. An SMF that cannot use the one in "
                "its configuration sets up PDU sessions without any.",
                "In OAI's config.yaml, give this PCF's host and port under nfs.pcf, and set "
                "use_local_pcc_rules to no.",
            ),
            _RESTART,
        ],
    ),
}
