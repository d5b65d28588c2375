"""A DNN is a network identifier, with or without an operator identifier (TS 23.003 9.1, 9A)."""

import re

_OPERATOR = re.compile(
    r"(?ai)(?:\.nid([0-9a-f]+))?(?:\.apn\.epc)?\.mnc([0-9]{2,3})\.mcc([0-9]{3})"
    r"(?:\.gprs|\.3gppnetwork\.org)?\.?\Z"
)


def network_identifier(dnn: str) -> str:
    """The DNN without its operator identifier, and otherwise as it is written."""
    operator = _OPERATOR.search(dnn) if "." in dnn else None
    return dnn[: operator.start()] if operator else dnn.removesuffix(".")


def dnn_key(dnn: str) -> str:
    """In lower case, with any operator identifier as 9.1.2 spells it."""
    dnn = dnn.lower()
    operator = _OPERATOR.search(dnn) if "." in dnn else None
    if operator is None:
        return dnn.removesuffix(".")
    nid, mnc, mcc = operator.groups()
    return full_dnn(dnn[: operator.start()] + (f".nid{nid}" if nid else ""), mcc, mnc)


def full_dnn(name: str, mcc: str, mnc: str) -> str:
    return f"{name}.mnc{mnc:0>3}.mcc{mcc}.gprs"


def same_dnn(one: str, other: str) -> bool:
    """One without an operator identifier stands for the full one. Two operators' differ."""
    if one == other:
        return True
    one, other = dnn_key(one), dnn_key(other)
    return one in (other, network_identifier(other)) or network_identifier(one) == other
