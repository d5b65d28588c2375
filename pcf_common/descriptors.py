"""Reads the options that `proto/pcf/v1/options.proto` defines."""

import re
from functools import cache
from typing import Any

from google.protobuf.descriptor import EnumDescriptor, FieldDescriptor

from pcf.v1 import options_pb2

# The stubs cannot tell that an extension belongs to FieldOptions or EnumValueOptions.
_RULES: Any = options_pb2.rules
_JSON_VALUE: Any = options_pb2.json_value


@cache
def rules_of(field: FieldDescriptor) -> options_pb2.FieldRules:
    rules: options_pb2.FieldRules = field.GetOptions().Extensions[_RULES]
    return rules


def map_value(field: FieldDescriptor) -> FieldDescriptor | None:
    """The field that holds a map's values; None if this is not a map."""
    entry = field.message_type
    if entry is not None and entry.GetOptions().map_entry:
        return entry.fields_by_name["value"]
    return None


def snake_case(name: str) -> str:
    return re.sub("(?<!^)(?=[A-Z])", "_", name).lower()


@cache
def enum_spellings(enum: EnumDescriptor) -> dict[int, str]:
    """3GPP's spelling of each value but zero."""
    prefix = snake_case(enum.name).upper() + "_"
    return {
        value.number: value.GetOptions().Extensions[_JSON_VALUE] or value.name.removeprefix(prefix)
        for value in enum.values
        if value.number != 0
    }
