"""What each known core needs of a PCF that joins it. The `core` setting names one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

CoreName = Literal["open5gs", "free5gc", "sd-core", "oai"]


@dataclass(frozen=True, kw_only=True)
class KnownCore:
    title: str
    # As in a file of settings. Any that the operator gives wins.
    settings: Mapping[str, Any]


CORES: Mapping[str, KnownCore] = {
    "open5gs": KnownCore(
        title="Open5GS",
        settings={
            "smf": {"profile": "open5gs"},
            "nrf": {"api_prefix": "path"},
            # Its UDR serves v1, where 3GPP has v2, and only answers reads.
            "udr": {"api_version": "v1", "subscribe": False},
        },
    ),
    "free5gc": KnownCore(
        title="free5GC",
        settings={
            "smf": {"profile": "free5gc"},
            "nrf": {
                # Its stock AMF and SMF prefer this locality, and its NRF returns no other.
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
    ),
    "sd-core": KnownCore(
        title="SD-Core",
        settings={
            "smf": {"profile": "sdcore"},
            "nrf": {"api_prefix": "url"},
            # Its UDR registers v1, serves only v2, and answers 501 to a subscription.
            "udr": {"api_version": "v2", "subscribe": False},
        },
    ),
    "oai": KnownCore(
        title="OAI",
        settings={
            "smf": {"profile": "oai"},
            "nrf": {"api_prefix": "path"},
            # Its stock configuration has every function serve v1.
            "udr": {"api_version": "v1"},
        },
    ),
}
