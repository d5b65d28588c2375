"""PLMNs, slices, DNNs and SUPIs, each brought to the one form in which it is compared."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from typing import Annotated, NamedTuple

from pcf.v1.common_pb2 import PlmnId, PlmnIdNid, Snssai
from pcf_common.identities import spell_supi
from pcf_grpc.policy.reading.errors import quote
from pcf_grpc.policy.reading.model import Model, Scalar, short_or_long
from pcf_grpc.policy.values.quantities import integer


def digits(pattern: str, what: str) -> Scalar:
    def parse(text: str) -> str:
        if not re.fullmatch(pattern, text.lower()):
            raise ValueError(f"{quote(text)} must be {what}, leading zeros included")
        return text.lower().removeprefix("0x")

    return Scalar(parse)


def plmn_text(plmn: PlmnId | PlmnIdNid) -> str:
    """Such as "001-01", or "" if not known."""
    return f"{plmn.mcc}-{plmn.mnc}" if plmn.mcc else ""


def plmn_id_of(text: str) -> PlmnId:
    """The reverse of `plmn_text`."""
    mcc, _, mnc = text.partition("-")
    return PlmnId(mcc=mcc, mnc=mnc)


def _parse_plmn(text: str) -> str:
    match = re.fullmatch(r"([0-9]{3})[-/ ]?([0-9]{2,3})", text)
    if match is None:
        raise ValueError(f"{quote(text)} is not a PLMN; write MCC-MNC, like 001-01")
    return f"{match[1]}-{match[2]}"


class PlmnParts(Model):
    mcc: Annotated[str, digits("[0-9]{3}", "3 digits")]
    mnc: Annotated[str, digits("[0-9]{2,3}", "2 or 3 digits")]


Plmn = Annotated[
    str,
    short_or_long(Annotated[str, Scalar(_parse_plmn)], PlmnParts, lambda p: f"{p.mcc}-{p.mnc}"),
]


def _slice_text(sst: int, sd: str) -> str:
    sd = sd.lower()
    return f"{sst}-{sd}" if sd and sd != "ffffff" else str(sst)


def slice_text(snssai: Snssai) -> str:
    """Such as "1" or "1-00000a", or "" if not known."""
    return _slice_text(snssai.sst, snssai.sd) if snssai.HasField("sst") else ""


def snssai_of(text: str) -> Snssai:
    """The reverse of `slice_text`."""
    sst, _, sd = text.partition("-")
    return Snssai(sst=int(sst), sd=sd)


def _parse_slice(text: str) -> str:
    match = re.fullmatch(r"([0-9]{1,3})(?:[-/:](?:0x)?([0-9a-f]{6}))?", text.lower())
    if match is None or int(match[1]) > 255:
        raise ValueError(f"{quote(text)} is not a slice; write SST or SST-SD, like 1 or 1-00000a")
    return _slice_text(int(match[1]), match[2] or "")


Sst = Annotated[int, integer(0, 255)]


class SliceParts(Model):
    sst: Sst
    sd: Annotated[str, digits("(0x)?[0-9a-f]{6}", "6 hexadecimal digits")] = ""


Slice = Annotated[
    str,
    short_or_long(
        Annotated[str, Scalar(_parse_slice)], SliceParts, lambda s: _slice_text(s.sst, s.sd)
    ),
]


def _parse_dnn(text: str) -> str:
    if len(text) > 99 or not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*", text, re.ASCII):
        raise ValueError(f"{quote(text)} is not a DNN; write it like internet or iot.example")
    return text


Dnn = Annotated[str, Scalar(_parse_dnn)]


def parse_supi(text: str) -> str:
    """A SUPI as peers send it. Bare digits are an IMSI."""
    if not text:
        raise ValueError("the SUPI is missing; add it")
    if re.fullmatch(r"[0-9]+([.,][0-9]+)?e\+?[0-9]+", text.lower()):
        raise ValueError(
            f"{quote(text)} is an IMSI that a spreadsheet has rounded; "
            "format the column as text and enter it again"
        )
    supi = spell_supi(text)
    if re.fullmatch(r"imsi-[0-9]{5,15}", supi):
        # 001010000000001 becomes 1010000000001 in a column of numbers.
        if text[0].isdigit() and len(supi.removeprefix("imsi-")) < 15:
            raise ValueError(
                f"{quote(text)} has fewer than 15 digits, so it may have lost its leading zeros; "
                f"restore them, or write imsi-{text} if it is whole"
            )
        return supi
    if re.fullmatch(r"(nai|gci|gli)-[^\s*]{1,252}", supi) and text.isprintable():
        return supi
    raise ValueError(f"{quote(text)} is not a SUPI; write it like imsi-001010000000001")


class SupiSet(NamedTuple):
    """The SUPIs of one length from `first` to `last` or, with no `last`, all that start `first`."""

    first: str
    last: str | None

    def __str__(self) -> str:
        if self.last is None:
            return f"{self.first}*"
        return self.first if self.first == self.last else f"{self.first}..{self.last}"


def _parse_supi_set(text: str) -> SupiSet:
    text = text.lower()
    if match := re.fullmatch(r"(?:imsi-)?([0-9]{0,15})\*", text):
        return SupiSet(f"imsi-{match[1]}", None)
    if re.fullmatch(r"(nai|gci|gli)-[^\s*]*\*", text):
        return SupiSet(text[:-1], None)
    if match := re.fullmatch(r"((?:imsi-)?[0-9]+) *(?:\.\.|-|to) *((?:imsi-)?[0-9]+)", text):
        first, last = parse_supi(match[1]), parse_supi(match[2])
        if len(first) != len(last) or first > last:
            raise ValueError("a range goes from a lower IMSI to a higher one of the same length")
        return SupiSet(first, last)
    return SupiSet(parse_supi(text), parse_supi(text))


Supis = Annotated[SupiSet, Scalar(_parse_supi_set)]


class SupiIndex:
    """Finds the sets that hold a SUPI in about the same time however many there are.

    Each set comes with a bit, and an answer is the sum of the bits of the sets found.
    """

    def __init__(self, sets: Iterable[tuple[SupiSet, int]]) -> None:
        self._single: dict[str, int] = defaultdict(int)
        self._prefixes: dict[str, int] = defaultdict(int)
        changes: dict[tuple[int, str], list[tuple[int, int]]] = defaultdict(list)
        for (first, last), bit in sets:
            if last is None:
                self._prefixes[first] |= bit
            elif last == first:
                self._single[first] |= bit
            else:
                changes[len(first), first].append((bit, 1))
                changes[len(first), last + "\0"].append((bit, -1))
        self._prefix_lengths = sorted({len(prefix) for prefix in self._prefixes})
        # The ranges cut the SUPIs into spans. Span n + 1 starts at edge n.
        self._edges = sorted(changes)
        self._spans = [0]
        open_ranges: dict[int, int] = defaultdict(int)
        for edge in self._edges:
            bits = self._spans[-1]
            for bit, change in changes[edge]:
                open_ranges[bit] += change
                bits = bits | bit if open_ranges[bit] else bits & ~bit
            self._spans.append(bits)

    def holding(self, supi: str) -> int:
        return self._single.get(supi, 0) | self._spans[self._span(supi)] | self._by_prefix(supi)

    def covering(self, supis: SupiSet) -> int:
        """The sets that are sure to hold all of `supis`."""
        first, last = supis
        if last is None:
            return self._by_prefix(first)
        if first == last:
            return self.holding(first)
        bits = -1
        for span in self._spans[self._span(first) : self._span(last) + 1]:
            bits &= span
        shared = next(n for n in range(len(first)) if first[n] != last[n])
        return bits | self._by_prefix(first[:shared])

    def _span(self, supi: str) -> int:
        return bisect_right(self._edges, (len(supi), supi))

    def _by_prefix(self, supi: str) -> int:
        bits = 0
        for length in self._prefix_lengths:
            bits |= self._prefixes.get(supi[:length], 0)
        return bits
