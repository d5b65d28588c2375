"""The repairs of particular messages and formats.

Each leaves alone what it does not recognise, for the codec or the core to refuse.
"""

import re
from collections.abc import Callable
from ipaddress import IPv6Address
from itertools import count
from typing import Any

from pcf.v1.options_pb2 import (
    FORMAT_BIT_RATE,
    FORMAT_IPV6_ADDR,
    FORMAT_IPV6_PREFIX,
    FORMAT_MAC_ADDR,
)
from pcf_common.bitrate import respell_bit_rate
from pcf_common.identities import spell_gpsi, spell_pei, spell_supi
from sbi_adapter.codec import JsonObject
from sbi_adapter.codec.scalars import is_date_time
from sbi_adapter.tolerances.catalog import Fault, Path, Tolerate

# Changes an object in place, after its members have been repaired.
ObjectRepair = Callable[[JsonObject, Path, Tolerate], None]
TextRepair = Callable[[str, Path, Tolerate], str]

_DECIMAL = re.compile(r"[0-9]{1,9}")
_SD = re.compile(r"[0-9A-Fa-f]{6}")
_SHORT_SD = re.compile(r"(?:0[xX])?([0-9A-Fa-f]{1,6})")
_NO_SD = 0xFFFFFF
# It should be a UUID, of 36 characters.
_LONGEST_SMF_ID = 256
_MISSPELT_IPV6 = re.compile(r"[A-F.]|(?:^|:)0[0-9a-f]")
_MISSPELT_MAC = re.compile(r"(?ai)(?:[0-9a-f]{2}:){5}[0-9a-f]{2}|(?:[0-9a-f]{4}\.?){2}[0-9a-f]{4}")


def _app_session(request: JsonObject, path: Path, tolerate: Tolerate) -> None:
    if ("ueIpv4" in request) + ("ueIpv6" in request) + ("ueMac" in request) > 1:
        tolerate(Fault.SEVERAL_UE_ADDRESSES, path)
    if "suppFeat" not in request:
        tolerate(Fault.MISSING_FEATURES, (*path, "suppFeat"))
        request["suppFeat"] = "0"
    if has_no_events(request.get("evSubsc")):
        tolerate(Fault.MISSING_EVENTS, (*path, "evSubsc", "events"))
        del request["evSubsc"]


def has_no_events(subscription: Any) -> bool:
    return type(subscription) is dict and "events" not in subscription


def _sm_context(context: JsonObject, path: Path, tolerate: Tolerate) -> None:
    # These two only tell of a restart, which is no reason to refuse a PDU session, even if strict.
    smf_id = context.get("smfId", "")
    if type(smf_id) is not str or len(smf_id) > _LONGEST_SMF_ID:
        del context["smfId"]
    if "recoveryTime" in context and not is_date_time(context["recoveryTime"]):
        del context["recoveryTime"]


def _sub_component(sub_component: JsonObject, path: Path, tolerate: Tolerate) -> None:
    for name in ("fDescs", "ethfDescs"):
        descriptions = sub_component.get(name)
        if type(descriptions) is list and len(descriptions) > 2:
            tolerate(Fault.EXTRA_FLOW_DESCRIPTIONS, (*path, name))


def _arp(arp: JsonObject, path: Path, tolerate: Tolerate) -> None:
    # The defaults are filled in because the ARP is echoed, and must then fit the OpenAPI.
    for name, default in (("preemptCap", "NOT_PREEMPT"), ("preemptVuln", "PREEMPTABLE")):
        if name not in arp:
            tolerate(Fault.MISSING_PREEMPTION, (*path, name))
        if arp.get(name, "") == "":
            arp[name] = default


def _route(route: JsonObject, path: Path, tolerate: Tolerate) -> None:
    if "dnai" in route and "routeInfo" not in route and "routeProfId" not in route:
        tolerate(Fault.DNAI_ALONE, path)


def _slice(snssai: JsonObject, path: Path, tolerate: Tolerate) -> None:
    text = snssai.get("sd")
    if type(text) is not str or _SD.fullmatch(text):
        return
    if short := _SHORT_SD.fullmatch(text):
        sd = int(short[1], 16)
    elif _DECIMAL.fullmatch(text) and int(text) <= _NO_SD:
        sd = int(text)
    else:
        return
    tolerate(Fault.SD_SPELLING, (*path, "sd"))
    if sd == _NO_SD:
        del snssai["sd"]
    else:
        snssai["sd"] = f"{sd:06x}"


def number_entries(
    entries: JsonObject, member: str, patch: bool, path: Path, tolerate: Tolerate
) -> None:
    """Gives each entry of a map the number that should also be its key."""
    unkeyed = []
    for key, entry in entries.items():
        if type(entry) is not dict:
            continue
        if member not in entry:
            tolerate(Fault.MISSING_NUMBER, (*path, key, member))
            if _DECIMAL.fullmatch(key):
                entry[member] = int(key)
            elif not patch:
                unkeyed.append(entry)
        elif type(entry[member]) is int and str(entry[member]) != key:
            tolerate(Fault.KEY_DIFFERS, (*path, key, member))
    if unkeyed:
        taken = {str(entry.get(member)) for entry in entries.values() if type(entry) is dict}
        free = (number for number in count(1) if str(number) not in taken)
        for entry in unkeyed:
            entry[member] = next(free)


def _ipv6_address(text: str, path: Path, tolerate: Tolerate) -> str:
    if not _MISSPELT_IPV6.search(text):
        return text
    try:
        address = IPv6Address(text)
    except ValueError:
        return text
    tolerate(Fault.IPV6_SPELLING, path)
    if address.ipv4_mapped is not None:
        # Python 3.13 writes these with dots, which 3GPP forbids.
        return "::ffff:{:x}:{:x}".format(*divmod(int(address.ipv4_mapped), 0x10000))
    return str(address)


def _ipv6_prefix(text: str, path: Path, tolerate: Tolerate) -> str:
    address, slash, length = text.partition("/")
    if not slash and ":" in address:
        tolerate(Fault.PREFIX_WITHOUT_LENGTH, path)
        slash, length = "/", "64"
    return _ipv6_address(address, path, tolerate) + slash + length


def _mac_address(text: str, path: Path, tolerate: Tolerate) -> str:
    if not _MISSPELT_MAC.fullmatch(text):
        return text
    tolerate(Fault.MAC_SPELLING, path)
    return bytes.fromhex(re.sub("[:.]", "", text)).hex("-")


def _bit_rate(text: str, path: Path, tolerate: Tolerate) -> str:
    if (rate := respell_bit_rate(text)) != text:
        tolerate(Fault.RATE_SPELLING, path)
    return rate


def _identity(spell: Callable[[str], str]) -> TextRepair:
    """Only counts: the core respells it, and looks for what is stored under this spelling."""

    def note(text: str, path: Path, tolerate: Tolerate) -> str:
        if spell(text) != text:
            tolerate(Fault.IDENTITY_SPELLING, path)
        return text

    return note


# By the name of the field.
IDENTITY_REPAIRS = {
    "supi": _identity(spell_supi),
    "gpsi": _identity(spell_gpsi),
    "pei": _identity(spell_pei),
}
# By the name of the message.
OBJECT_REPAIRS: dict[str, ObjectRepair] = {
    "AppSessionContextReqData": _app_session,
    "Arp": _arp,
    "MediaSubComponent": _sub_component,
    "RouteToLocation": _route,
    "SmPolicyContextData": _sm_context,
    "Snssai": _slice,
}
# The member that numbers a message when it is the entry of a map.
ENTRY_NUMBERS = {
    "MbsMediaComp": "mbsMedCompNum",
    "MediaComponent": "medCompN",
    "MediaSubComponent": "fNum",
}
TEXT_REPAIRS: dict[int, TextRepair] = {
    FORMAT_BIT_RATE: _bit_rate,
    FORMAT_IPV6_ADDR: _ipv6_address,
    FORMAT_IPV6_PREFIX: _ipv6_prefix,
    FORMAT_MAC_ADDR: _mac_address,
}
