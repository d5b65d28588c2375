"""The optional features that this PCF supports (TS 29.500 6.6.2)."""

from enum import IntEnum


class Feature(IntEnum):
    """A subclass lists the features of one API by their numbers. To list one is to advertise it."""

    def within(self, features: str) -> bool:
        return bool(int(features or "0", 16) >> (self - 1) & 1)

    @classmethod
    def negotiate(cls, offered: str) -> str:
        supported = sum(1 << (feature - 1) for feature in cls)
        return f"{int(offered or '0', 16) & supported:X}"


class SmFeature(Feature):
    """TS 29.512 5.8."""

    TSC = 1
    ADC = 4
    UMC = 5
    PROV_AF_SIGNAL_FLOW = 8
    PRA = 10
    RULE_VERSIONING = 11
    SPONSORED_CONNECTIVITY = 12
    SESSION_RULE_ERROR_HANDLING = 17
    PENDING_TRANSACTION = 20
    REALLOCATION_OF_CREDIT = 38


class AfFeature(Feature):
    """TS 29.514 5.8."""

    INFLUENCE_ON_TRAFFIC_ROUTING = 1
    SPONSORED_CONNECTIVITY = 2
    MEDIA_COMPONENT_VERSIONING = 3
    PROV_AF_SIGNAL_FLOW = 7
    PATCH_CORRECTION = 28
