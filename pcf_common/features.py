"""The optional features that this PCF supports (TS 29.500 6.6.2)."""

from enum import IntEnum
from functools import cache


class Feature(IntEnum):
    """A subclass lists the features of one API by their numbers. To list one is to advertise it."""

    def within(self, features: str) -> bool:
        return bool(int(features or "0", 16) >> (self - 1) & 1)

    @classmethod
    def supported(cls) -> str:
        return f"{_mask(cls):X}"

    @classmethod
    def negotiate(cls, offered: str) -> str:
        return f"{int(offered or '0', 16) & _mask(cls):X}"


@cache
def _mask(features: type[Feature]) -> int:
    return sum(1 << (feature - 1) for feature in features)


class SmFeature(Feature):
    """TS 29.512 5.8."""

    TSC = 1
    RES_SHARE = 2
    PS_DATA_OFF = 3
    ADC = 4
    UMC = 5
    NET_LOC = 6
    RAN_NAS_CAUSE = 7
    PROV_AF_SIGNAL_FLOW = 8
    PCSCF_RESTORATION_ENHANCEMENT = 9
    PRA = 10
    RULE_VERSIONING = 11
    SPONSORED_CONNECTIVITY = 12
    SESSION_RULE_ERROR_HANDLING = 17
    AF_CHARGING_IDENTIFIER = 18
    ATSSS = 19
    PENDING_TRANSACTION = 20
    QOS_MONITORING = 24
    AUTHORIZATION_WITH_REQUIRED_QOS = 25
    PDU_SESSION_REL_CAUSE = 28
    EPS_FALLBACK_REPORT = 35
    REALLOCATION_OF_CREDIT = 38
    DISABLE_UE_NOTIFICATION = 45
    DUAL_CONNECTIVITY_REDUNDANT_UP_PATHS = 47


class AfFeature(Feature):
    """TS 29.514 5.8."""

    INFLUENCE_ON_TRAFFIC_ROUTING = 1
    SPONSORED_CONNECTIVITY = 2
    MEDIA_COMPONENT_VERSIONING = 3
    IMS_SBI = 5
    NET_LOC = 6
    PROV_AF_SIGNAL_FLOW = 7
    RESOURCE_SHARING = 8
    MCPTT = 9
    MC_VIDEO = 10
    PRIORITY_SHARING = 11
    MCPTT_PREEMPTION = 12
    RAN_NAS_CAUSE = 14
    ENHANCED_SUBSCRIPTION_TO_NOTIFICATION = 15
    QOS_MONITORING = 16
    AUTHORIZATION_WITH_REQUIRED_QOS = 17
    PCSCF_RESTORATION_ENHANCEMENT = 19
    EPS_FALLBACK_REPORT = 22
    REALLOCATION_OF_CREDIT = 25
    DISABLE_UE_NOTIFICATION = 27
    PATCH_CORRECTION = 28


class AmFeature(Feature):
    """TS 29.507 5.8."""

    SLICE_SUPPORT = 1
    UE_AMBR_AUTHORIZATION = 3
    DNN_REPLACEMENT_CONTROL = 4
    MULTIPLE_ACCESS_TYPES = 5


class UeFeature(Feature):
    """TS 29.525 5.8."""

    PLMN_CHANGE = 2
    CONNECTIVITY_STATE_CHANGE = 3
    GROUP_ID_LIST_CHANGE = 5


class MbsFeature(Feature):
    """TS 29.537 6.1.8 and 6.2.8."""

    AREA_SESS_POLICY = 1


class BdtFeature(Feature):
    """TS 29.554 5.8."""

    BDT_NOTIFICATION_5G = 1
    PATCH_CORRECTION = 3


class ExposureFeature(Feature):
    """TS 29.523 5.8."""

    EXTENDED_SESSION_INFORMATION = 1
