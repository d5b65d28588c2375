"""The policy file as a whole. A new section adds its key here, and its method to Policy."""

from typing import Annotated

from pydantic import Field

from pcf_grpc.policy.agreements import SponsorEntry, TransferEntry
from pcf_grpc.policy.definitions import SharedParts
from pcf_grpc.policy.errors import quote
from pcf_grpc.policy.mbs import MbsRule, MbsSettings
from pcf_grpc.policy.media import MediaRule, MediaSettings
from pcf_grpc.policy.model import ListOf, Named, Scalar
from pcf_grpc.policy.session import SessionRule
from pcf_grpc.policy.session_settings import SessionSettings


def _parse_version(text: str) -> int:
    if text not in ("1", "1.0"):
        raise ValueError(f"this PCF reads version 1, not {quote(text)}")
    return 1


class Plan(SessionSettings):
    """Settings for what no rule sets: those of a PDU session, and a key for each other section."""

    media: MediaSettings | None = None
    mbs: MbsSettings | None = None
    """Only under `defaults`: an MBS session has no subscriber, and so no plan."""


class Document(SharedParts):
    """An operator's policy for the PCF."""

    version: Annotated[int, Scalar(_parse_version, {"const": 1})]
    defaults: Plan | None = None
    """Settings for what neither a rule nor the subscriber's plan sets."""
    plans: Named[Plan] = Field(default_factory=dict)
    session_rules: ListOf[SessionRule] = ()
    """For each PDU session. A setting comes from the first matching rule that sets it."""
    media_rules: ListOf[MediaRule] = ()
    """For each media component that an AF asks for."""
    mbs_rules: ListOf[MbsRule] = ()
    """For each media component of a multicast or broadcast session."""
    sponsors: Named[SponsorEntry] | None = None
    """By sponsor identity. Without this key, anyone may sponsor."""
    transfer_policies: Named[TransferEntry] = Field(default_factory=dict)
    """Background data transfers that were agreed offline, by reference id."""
