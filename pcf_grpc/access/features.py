"""The optional features of an AMF's two APIs that this PCF supports."""

from pcf_grpc.decide.features import Feature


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
