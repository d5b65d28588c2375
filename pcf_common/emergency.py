"""Recognises emergency DNNs and service URNs, for both the policy and load shedding."""

from collections.abc import Collection

from pcf_common.dnns import network_identifier


def is_emergency_urn(urn: str) -> bool:
    return urn.lower().removeprefix("urn:service:").partition(".")[0] == "sos"


def is_emergency_dnn(dnn: str, emergency_dnns: Collection[str]) -> bool:
    """`dnn` may end in an operator identifier (TS 23.003 9.1.2). The collection is lower case."""
    return network_identifier(dnn.lower()) in emergency_dnns
