"""Tables, JSON and progress bars. All text is shown as it is, never read as markup."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.timestamp_pb2 import Timestamp
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from pcf_common.descriptors import enum_spellings, map_value

Cell = str | int | Text

_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# In a pipe, a row should stay on one line for grep.
_PIPE_WIDTH = 400


def printable(text: str) -> str:
    """A peer's text must not steer the terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def styled(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def say(text: str = "", style: str = "") -> None:
    _console().print(styled(text, style), soft_wrap=True)


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], title: str = "") -> None:
    """Leaves out the columns that are empty, and the table if all are."""
    cells = [[_cell(value) for value in row] for row in rows]
    used = [index for index in range(len(headings)) if any(row[index] for row in cells)]
    if not used:
        return
    columns = (Column(headings[index], overflow="fold") for index in used)
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, show_header=any(headings))
    for row in cells:
        table.add_row(*(row[index] for index in used))
    if title:
        say(f"\n{title}", "bold")
    _console().print(table)


def show_json(value: Any) -> None:
    """Takes messages too: fields keep their names, and enum values are words in lower case."""
    print(json.dumps(value, indent=2, default=_members))


def word_for(message: Any, enum_field: str) -> str:
    field = message.DESCRIPTOR.fields_by_name[enum_field]
    return str(_plain(field, getattr(message, enum_field)) or "").replace("_", " ")


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Gives a function that takes how much is done. The bar shows only on a terminal."""
    count = "{task.completed:,}" + (f" of {total:,}" if total else "")
    columns = (TextColumn(description), BarColumn(), TextColumn(count), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, completed=done)


def _console() -> Console:
    knows_width = sys.stdout.isatty() or "COLUMNS" in os.environ
    return Console(markup=False, emoji=False, width=None if knows_width else _PIPE_WIDTH)


def _cell(value: Cell) -> Text:
    if isinstance(value, int):
        return Text(f"{value:,}", justify="right")
    return value if isinstance(value, Text) else styled(value)


def _members(message: Any) -> Any:
    if isinstance(message, Timestamp):
        return message.ToJsonString()
    members: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if map_value(field):
            members[field.name] = dict(sorted(value.items()))
        elif field.is_repeated:
            members[field.name] = [_plain(field, element) for element in value]
        elif field.has_presence and not message.HasField(field.name):
            members[field.name] = None
        else:
            members[field.name] = _plain(field, value)
    return members


def _plain(field: FieldDescriptor, value: Any) -> Any:
    if field.enum_type is None:
        return value
    return enum_spellings(field.enum_type).get(value, "").lower() or None
