"""Named sets of tracking areas and cells."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Annotated, Self

from pydantic import model_validator

from pcf.v1.location_pb2 import UserLocation
from pcf_grpc.policy.errors import quote
from pcf_grpc.policy.identifiers import Plmn, digits, plmn_text
from pcf_grpc.policy.model import Model, Name, OneOrMany, Scalar, defined_in

AreaName = Annotated[Name, defined_in("areas")]


def _parse_tac(text: str) -> str:
    # `tac: 10` is ten in one core's configuration and sixteen in another's.
    if not re.fullmatch("[0-9]|[0-9a-f]{4}|[0-9a-f]{6}|0x[0-9a-f]{1,6}", text.lower()):
        raise ValueError(
            f"{quote(text)} is not clearly a TAC; write 4 or 6 hexadecimal digits, like 00000a"
        )
    return f"{int(text, 16):06x}"


# Six hexadecimal digits.
Tac = Annotated[str, Scalar(_parse_tac)]
Cell = Annotated[str, digits("(0x)?([0-9a-f]{7}|[0-9a-f]{9})", "7 or 9 hexadecimal digits")]


class Area(Model):
    """A UE is in the area if it is in any of its tracking areas or cells."""

    tacs: OneOrMany[Tac] = ()
    """Tracking area codes, in hexadecimal."""
    cells: OneOrMany[Cell] = ()
    """NR or E-UTRA cell identities, in hexadecimal."""
    plmn: Plmn = ""
    """Default: any."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.tacs and not self.cells:
            raise ValueError("the area is empty; add tacs or cells")
        return self


class Areas:
    def __init__(self, areas: Mapping[str, Area]) -> None:
        self.by_name = areas
        # TACs and cell identities differ in length, so they can share a table.
        self._names: dict[tuple[str, str], list[str]] = defaultdict(list)
        for name, area in areas.items():
            for code in (*area.tacs, *area.cells):
                self._names[area.plmn, code].append(name)

    def holding(self, location: UserLocation) -> list[str]:
        names: list[str] = []
        for plmn, code in _codes(location):
            names += self._names.get((plmn, code), ())
            names += self._names.get(("", code), ())
        return sorted(set(names))


def _codes(location: UserLocation) -> Iterator[tuple[str, str]]:
    nr, eutra = location.nr_location, location.eutra_location
    # What is to be ignored is a placeholder for a required member (TS 29.571 5.4.4.8).
    eutra_tais = () if eutra.ignore_tai else (eutra.tai,)
    for tai in (nr.tai, *eutra_tais, location.n3ga_location.n3gpp_tai):
        if tai.tac:
            yield plmn_text(tai.plmn_id), tai.tac.lower().zfill(6)
    if nr.ncgi.nr_cell_id and not nr.ignore_ncgi:
        yield plmn_text(nr.ncgi.plmn_id), nr.ncgi.nr_cell_id.lower()
    if eutra.ecgi.eutra_cell_id and not eutra.ignore_ecgi:
        yield plmn_text(eutra.ecgi.plmn_id), eutra.ecgi.eutra_cell_id.lower()
