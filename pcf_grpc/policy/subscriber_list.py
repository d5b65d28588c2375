"""Subscribers from a CSV file, as a spreadsheet saves it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from pcf.store.v1.profile_pb2 import Subscription
from pcf_grpc.policy.policy import Policy
from pcf_grpc.policy.reading.errors import (
    MAX_MISTAKES_SHOWN,
    Mistake,
    PolicyError,
    closest,
    not_defined,
    quote,
)
from pcf_grpc.policy.reading.source import normalize, read_file
from pcf_grpc.policy.values.identifiers import parse_supi

MAX_LIST_BYTES = 64 * 1024 * 1024
MAX_NAMES = 32
MAX_NAME_LENGTH = 128

_COLUMNS = {
    "supi": "supi",
    "imsi": "supi",
    "plan": "plan",
    "group": "groups",
    "groups": "groups",
    "category": "categories",
    "categories": "categories",
}
_DELIMITERS = ",;\t|"
# Separates the names in one cell.
_SEPARATOR = re.compile("[,;|]")
_MAX_TITLE_LINES = 20


@dataclass(frozen=True, slots=True)
class SubscriberList:
    # By SUPI, in the order of the file. Equal subscriptions are one object: copy, never change.
    subscriptions: dict[str, Subscription]
    # The headings of the columns that mean nothing here. Whoever imports the list should be told.
    ignored_columns: list[str]


def load_subscribers(path: str | Path, policy: Policy | None = None) -> SubscriberList:
    return parse_subscribers(read_file(path, MAX_LIST_BYTES), str(path), policy)


def parse_subscribers(text: str, name: str, policy: Policy | None = None) -> SubscriberList:
    """Raises PolicyError, where a column is a cell's number. With `policy`, plans must exist."""
    return _Reader(text, name, policy).read()


def subscription_of(plan: str, groups: Iterable[str], categories: Iterable[str]) -> Subscription:
    """In the form in which it is stored."""
    return Subscription(
        plan=normalize(plan), groups=distinct_names(groups), categories=distinct_names(categories)
    )


def distinct_names(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(normalize, names))))


def check_subscription(subscription: Subscription, policy: Policy | None) -> None:
    """Raises ValueError unless it is fit to be stored."""
    plan = subscription.plan
    if plan and policy and plan.lower() not in policy.document.plans:
        raise ValueError(not_defined(plan, "plans", policy.document.plans))
    if max(len(subscription.groups), len(subscription.categories)) > MAX_NAMES:
        raise ValueError(f"a subscriber may have {MAX_NAMES} groups and {MAX_NAMES} categories")
    for name in (plan, *subscription.groups, *subscription.categories):
        if len(name) > MAX_NAME_LENGTH or not name.isprintable():
            raise ValueError(f"{quote(name)} is not up to {MAX_NAME_LENGTH} printable characters")


def _clean(cell: str) -> str:
    """Without the marks that keep a spreadsheet from reading a cell as a number."""
    cell = " ".join(cell.replace("\u200b", "").replace("\ufeff", "").split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


class _Reader:
    def __init__(self, text: str, name: str, policy: Policy | None) -> None:
        self._file = io.StringIO(text)
        self._name = name
        self._policy = policy
        self._mistakes: list[Mistake] = []
        self._header_line, self._delimiter, self._headings = self._find_header()
        self._columns: dict[str, int] = {}
        self._ignored: list[str] = []
        self._subscriptions: dict[tuple[str, ...], Subscription] = {}

    def read(self) -> SubscriberList:
        self._assign_columns()
        found: dict[str, Subscription] = {}
        # The first spelling of each NAI, whose case tells no two subscribers apart.
        spellings: dict[str, str] = {}
        for line, cells in self._rows():
            column = self._columns["supi"]
            try:
                supi = parse_supi(cells[column])
                if not supi.startswith("imsi-"):
                    supi = spellings.setdefault(supi.lower(), supi)
                column = self._columns.get("plan", column)
                subscription = self._subscription(cells)
                if found.setdefault(supi, subscription) != subscription:
                    column = self._columns["supi"]
                    raise ValueError(f"{supi} is listed above with other values; remove one row")
            except ValueError as error:
                self._mistakes.append(Mistake(line, column + 1, str(error)))
            if len(self._mistakes) >= MAX_MISTAKES_SHOWN:
                break
        if self._mistakes:
            raise PolicyError(self._name, self._mistakes)
        return SubscriberList(found, self._ignored)

    def _find_header(self) -> tuple[int, str, list[str]]:
        """A title may come first, so the header is the first line that has a SUPI column."""
        for number, line in enumerate(islice(self._file, _MAX_TITLE_LINES), 1):
            for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
                row = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
                headings = [_clean(cell) for cell in row]
                if any(_COLUMNS.get(heading.lower()) == "supi" for heading in headings):
                    return number, delimiter, headings
        message = "no header with a supi or imsi column; begin with supi,plan,groups,categories"
        raise PolicyError(self._name, [Mistake(1, 1, message)])

    def _assign_columns(self) -> None:
        present = {_COLUMNS.get(heading.lower()) for heading in self._headings}
        absent = [heading for heading, column in _COLUMNS.items() if column not in present]
        for index, heading in enumerate(self._headings):
            message = None
            if column := _COLUMNS.get(heading.lower()):
                if self._columns.setdefault(column, index) != index:
                    message = f"{quote(heading)} is a second {column} column; remove one"
            elif meant := closest(heading, absent):
                message = f"unknown column {quote(heading)}; did you mean {meant!r}?"
            elif heading:
                self._ignored.append(heading)
            if message:
                self._mistakes.append(Mistake(self._header_line, index + 1, message))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not empty, with the line that it starts on."""
        # Strict, or an unclosed quote would swallow the rows after it.
        reader = csv.reader(
            self._file, delimiter=self._delimiter, skipinitialspace=True, strict=True
        )
        width = len(self._headings)
        line = self._header_line + 1
        try:
            for row in reader:
                cells = [_clean(cell) for cell in row] + [""] * (width - len(row))
                if any(cells[width:]):
                    message = "the row has more cells than the header; put a list in quotes"
                    self._mistakes.append(Mistake(line, width + 1, message))
                elif any(cells) and cells[:width] != self._headings and not self._is_comment(cells):
                    yield line, cells
                line = self._header_line + reader.line_num + 1
        except csv.Error as error:
            self._mistakes.append(Mistake(line, 1, f"not valid CSV: {error}; check the quotes"))

    def _is_comment(self, cells: list[str]) -> bool:
        """Whether the row is a comment: it starts with #.

        If the first column is ignored, # may begin a customer's number, so the row must also lack a
        SUPI.
        """
        is_first_read = 0 in self._columns.values()
        return cells[0].startswith("#") and (is_first_read or not cells[self._columns["supi"]])

    def _subscription(self, cells: list[str]) -> Subscription:
        key = plan, groups, categories = tuple(
            cells[self._columns[column]] if column in self._columns else ""
            for column in ("plan", "groups", "categories")
        )
        if key not in self._subscriptions:
            made = subscription_of(plan, _SEPARATOR.split(groups), _SEPARATOR.split(categories))
            check_subscription(made, self._policy)
            self._subscriptions[key] = made
        return self._subscriptions[key]
