"""Protobuf to JSON."""

from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor
from google.protobuf.message import Message

from pcf_common.descriptors import rules_of
from sbi_adapter.codec.document import JsonObject
from sbi_adapter.codec.members import NULLS, Member, members_of
from sbi_adapter.codec.scalars import Writer, as_it_is, scalar_converters


def encode(message: Message, api_root: str) -> JsonObject:
    """Leaves out empty arrays and maps, since 3GPP forbids most, and some SMFs fail."""
    descriptor: Any = message.DESCRIPTOR
    document: JsonObject = _encoder_of(descriptor)(message, api_root)
    return document


@cache
def _encoder_of(descriptor: Descriptor) -> Writer:
    members = members_of(descriptor)
    writers = {member.field: (name, _member_writer(member)) for name, member in members.items()}
    json_names = {member.field.name: name for name, member in members.items()}
    present_with = [
        (name, json_names[companion])
        for name, member in members.items()
        if (companion := rules_of(member.field).present_with)
    ]

    def write_object(message: Message, api_root: str) -> JsonObject:
        document: JsonObject = {}
        # Fields come by number, so `nulls` and `unlisted` are last and replace nothing.
        for field, value in message.ListFields():
            if (writer := writers.get(field)) is not None:
                name, write = writer
                result = value if write is as_it_is else write(value, api_root)
                if result is not None:
                    document[name] = result
            elif field.name == NULLS:
                _add_nulls(document, value, json_names)
            else:
                for field_name in json_names.keys() & value:
                    document.setdefault(json_names[field_name], value[field_name])
        for name, companion in present_with:
            if companion in document:
                document.setdefault(name, [])
        return document

    def write_route(message: Message, api_root: str) -> JsonObject:
        # The OpenAPI requires this or `routeInfo`. Empty text, unlike null, suits every decoder.
        document = write_object(message, api_root)
        return document if "routeInfo" in document else {"routeProfId": ""} | document

    return write_route if descriptor.name == "RouteToLocation" else write_object


def _add_nulls(document: JsonObject, nulls: Any, json_names: dict[str, str]) -> None:
    for null in nulls:
        if (name := json_names.get(null.field)) is None:
            continue
        if not null.HasField("key"):
            document.setdefault(name, None)
        elif isinstance(entries := document.setdefault(name, {}), dict):
            entries.setdefault(null.key, None)


def _member_writer(member: Member) -> Writer:
    if member.message is None:
        _, write = scalar_converters(member.field, member.value)
    else:
        write = _encoder_of(member.message)

    def write_map(entries: Any, api_root: str) -> JsonObject | None:
        # Protobuf's order is arbitrary, and some SMFs install rules in the order that they read.
        results = {}
        for key in sorted(sorted(entries), key=len):
            if (result := write(entries[key], api_root)) is not None:
                results[key] = result
        return results or None

    def write_list(values: Any, api_root: str) -> list[Any] | None:
        results = [write(value, api_root) for value in values]
        return [result for result in results if result is not None] or None

    return write_map if member.is_map else write_list if member.is_list else write
