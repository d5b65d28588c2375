"""What marks an emergency, to the policy and to load shedding alike."""

from collections.abc import Collection


def is_emergency_urn(urn: str) -> bool:
    return urn.lower().removeprefix("urn:service:").partition(".")[0] == "sos"


def is_emergency_dnn(dnn: str, emergency_dnns: Collection[str]) -> bool:
    """The DNN may end in an operator identifier (TS 23.003 9.1.2). The others are in lower case."""
    return dnn.lower().partition(".mnc")[0] in emergency_dnns
