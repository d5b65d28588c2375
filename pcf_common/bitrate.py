"""Bit rates as text (TS 29.571 5.5.2)."""

import re
from functools import lru_cache

MAX_BIT_RATE = 10**15

_UNITS = {"Tbps": 10**12, "Gbps": 10**9, "Mbps": 10**6, "Kbps": 10**3, "bps": 1}
_BIT_RATE = re.compile(r"([0-9]{1,24})(?:\.([0-9]{1,24}))? (bps|Kbps|Mbps|Gbps|Tbps)")
# A capital B alone is a byte, and a comma may be either mark, so neither has one meaning.
_MISSPELT = re.compile(
    r"\s{0,8}(?=\.?[0-9])([0-9]{0,24})(?:\.([0-9]{0,24}))?\s{0,8}([kmgtKMGT]?)"
    r"(?:b(?i:ps|/s)|(?i:bits?(?:/s|/sec|ps)?))\s{0,8}"
)
_LONGEST_MISSPELT = 96


def respell_bit_rate(text: str) -> str:
    """3GPP's spelling of text such as "30Mbps" or "64 kbit/s". Any other is returned as it is."""
    return _respell(text) if len(text) <= _LONGEST_MISSPELT else text


# A network uses few distinct rates.
@lru_cache(1024)
def _respell(text: str) -> str:
    match = _MISSPELT.fullmatch(text)
    if match is None:
        return text
    whole, fraction, prefix = match.groups("")
    return f"{whole or 0}{'.' if fraction else ''}{fraction} {prefix.upper()}bps"


def parse_bit_rate(text: str) -> int:
    """Bits per second, with a fraction of a bit rounded up."""
    match = _BIT_RATE.fullmatch(text)
    if match is None:
        raise ValueError('must be a number, a space and bps, Kbps, Mbps, Gbps or Tbps: "64 Kbps"')
    whole, fraction, unit = match.groups("")
    rate: int = -(-int(whole + fraction) * _UNITS[unit] // 10 ** len(fraction))
    if rate > MAX_BIT_RATE:
        raise ValueError(f"must be at most {format_bit_rate(MAX_BIT_RATE)}")
    return rate


def format_bit_rate(rate: int) -> str:
    """The exact rate in the largest unit that keeps it whole, as some SMFs misread fractions."""
    for unit, size in _UNITS.items():
        if rate >= size and rate % size == 0:
            return f"{rate // size} {unit}"
    return "0 bps"
