"""Bit rates as text (TS 29.571 5.5.2)."""

import re

MAX_BIT_RATE = 10**15

_UNITS = {"Tbps": 10**12, "Gbps": 10**9, "Mbps": 10**6, "Kbps": 10**3, "bps": 1}
_BIT_RATE = re.compile(r"([0-9]{1,24})(?:\.([0-9]{1,24}))? (bps|Kbps|Mbps|Gbps|Tbps)")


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
