"""A UE's identities as TS 29.571 5.3.2 spells them, from the other ways in which they are written.

Each `spell_` function returns text that it does not recognise as it is.
"""

import re

_DIGITS = r"[0-9](?:[ -]?[0-9])"
_IMSI = re.compile(rf"(?ai)(?:imsi[-:_ ]*)?({_DIGITS}{{4,14}})")
# Under the null scheme a SUCI holds the IMSI in clear (TS 23.003 2.2B).
_CLEAR_SUCI = re.compile(r"(?ai)suci-0-([0-9]{3})-([0-9]{2,3})-[0-9]{1,4}-0-0-([0-9]{1,10})")
_NAMED_SUPI = re.compile(r"(?ai)(nai|gci|gli)[-:](.+)")
_NAI = re.compile(r"[^\s:@]+@[^\s:@]+")
_MSISDN = re.compile(rf"(?ai)(?:msisdn[-:_ ]*)?(?:tel:)?\+?({_DIGITS}{{4,14}})")
_EXTERNAL_ID = re.compile(r"(?ai)(?:extid[-:])?([^\s:@]+@[^\s:@]+)")
_IMEI = re.compile(rf"(?ai)(?:urn:gsma:)?(?:(imei|imeisv)[-:_ ]*)?({_DIGITS}{{13,15}})")
_HARDWARE = re.compile(
    r"(?ai)(?:(?:mac|eui)[-:])?((?:[0-9a-f]{2}[-:]){5,7}[0-9a-f]{2})(-untrusted)?"
)


def spell_supi(text: str) -> str:
    """An NAI keeps its case, which a neighbour may mind."""
    if text.startswith("imsi-") and text[5:].isdigit():
        return text
    bare = text.strip()
    if match := _IMSI.fullmatch(bare) or _CLEAR_SUCI.fullmatch(bare):
        return f"imsi-{_digits(''.join(match.groups()))}"
    if match := _NAMED_SUPI.fullmatch(bare):
        return f"{match[1].lower()}-{match[2]}"
    return f"nai-{bare}" if _NAI.fullmatch(bare) else text


def spell_gpsi(text: str) -> str:
    if text.startswith("msisdn-") and text[7:].isdigit():
        return text
    if match := _MSISDN.fullmatch(text.strip()):
        return f"msisdn-{_digits(match[1])}"
    match = _EXTERNAL_ID.fullmatch(text.strip())
    return f"extid-{match[1]}" if match and not text.lower().startswith("msisdn-") else text


def spell_pei(text: str) -> str:
    """The number of digits tells an IMEI from an IMEISV (TS 23.003 6.2)."""
    bare = text.strip()
    if match := _HARDWARE.fullmatch(bare):
        octets = re.split("[-:]", match[1])
        kind = {6: "mac", 8: "eui"}.get(len(octets))
        return "-".join((kind, *octets)) + (match[2] or "").lower() if kind else text
    if (match := _IMEI.fullmatch(bare)) is None:
        return text
    digits = _digits(match[2])
    if len(digits) == 16:
        return f"imeisv-{digits}"
    # A UE sends a 0 in place of the check digit.
    return text if (match[1] or "").lower() == "imeisv" else f"imei-{digits:0<15}"


def supi_key(text: str) -> str:
    """The form in which a SUPI is compared, and names its subscriber's record."""
    return spell_supi(text).lower()


def gpsi_key(text: str) -> str:
    return spell_gpsi(text).lower()


def pei_key(text: str) -> str:
    return spell_pei(text).lower()


def imei_of(pei: str) -> str:
    """The 14 digits that an IMEI and the IMEISVs of one device share; "" for another PEI."""
    match = re.fullmatch(r"imei(?:sv)?-([0-9]{14})[0-9]{1,2}", spell_pei(pei))
    return match[1] if match else ""


def is_ue(ue_id: str, supi: str, gpsi: str) -> bool:
    """Whether an identity that may be a SUPI or a GPSI is one of these two."""
    return supi_key(ue_id) == supi_key(supi) or (bool(gpsi) and gpsi_key(ue_id) == gpsi_key(gpsi))


def _digits(text: str) -> str:
    return text.replace(" ", "").replace("-", "")
