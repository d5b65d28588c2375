"""Every message that has a 3GPP name has the shape that the Release 18 OpenAPI gives that name.

A message is paired with a schema by its name, or by being a field of one that is paired.
"""

import importlib
import pkgutil

import pytest
from google.protobuf.descriptor import FieldDescriptor

import pcf.v1
from pcf.v1.options_pb2 import FORMAT_BIT_RATE
from pcf_common.descriptors import enum_spellings, map_value, rules_of
from tests.support.openapi import DIRECTORY, releases

pytestmark = pytest.mark.skipif(not DIRECTORY, reason="PCF_OPENAPI_DIR is not set")

# Where names are looked up: the PCF's own APIs first, then its neighbours'.
FILES = ("TS*_Npcf_*.yaml", "TS29571_*.yaml", "TS29519_Policy*.yaml", "TS29521_*", "TS29594_*")
# Ours, in any message: see options.proto.
OWN_FIELDS = {"nulls", "unlisted"}
# Messages of our own, whose name 3GPP happens to use for something else.
OWN_MESSAGES = {"Notification"}

DEVIATIONS = {
    "AppSessionContextReqData.suppFeat is optional here only": "Real AFs leave it out.",
    "SmPolicyContextData.supi is optional here only": "An emergency session may have none.",
    "Arp.preemptCap is optional here only": "Real SMFs send an empty string.",
    "Arp.preemptVuln is optional here only": "Real SMFs send an empty string.",
    "PartialSuccessReport.failureCause is missing": "Only received; its reports say all of it.",
}

JSON_TYPES = {
    FieldDescriptor.CPPTYPE_BOOL: "boolean",
    FieldDescriptor.CPPTYPE_STRING: "string",
    FieldDescriptor.CPPTYPE_ENUM: "string",
    FieldDescriptor.CPPTYPE_FLOAT: "number",
    FieldDescriptor.CPPTYPE_DOUBLE: "number",
    FieldDescriptor.CPPTYPE_MESSAGE: "object",
}


class Shape:
    """A schema with its `$ref`s followed and its allOf, anyOf and oneOf folded in."""

    def __init__(self, file, schema):
        self.name = schema.get("$ref", "").rpartition("/")[2]
        self.types, self.formats, self.values, self.required = set(), set(), set(), set()
        self.members = {}
        self.element = None
        self.nullable = False
        self._fold(file, schema, always=True)

    def _fold(self, file, schema, always):
        file, schema = releases()[0].resolve(file, schema)
        self.types |= {schema.get("type", "object" if "properties" in schema else None)} - {None}
        self.formats.add(schema.get("format"))
        self.values.update(schema.get("enum", ()))
        self.nullable |= bool(schema.get("nullable")) or None in self.values
        self.required.update(schema.get("required", ()) if always else ())
        self.members |= {str(k): (file, v) for k, v in schema.get("properties", {}).items()}
        if isinstance(element := schema.get("items", schema.get("additionalProperties")), dict):
            self.element = file, element
        for keyword in ("allOf", "anyOf", "oneOf"):
            for part in schema.get(keyword, ()):
                self._fold(file, part, always and keyword == "allOf")


class Comparison:
    def __init__(self):
        self.differences = set()
        self.pairs = set()

    def message(self, message, shape):
        if (message.name, shape.name) in self.pairs:
            return
        self.pairs.add((message.name, shape.name))
        fields = {f.json_name: f for f in message.fields if f.name not in OWN_FIELDS}
        # A patch ("...Rm") shares its message, whose rules hold for the result of patching.
        is_patch = shape.name.endswith("Rm")
        for member in shape.required - fields.keys():
            self.differences.add(f"{message.name}.{member} is missing")
        for member, field in fields.items():
            place = f"{message.name}.{member}"
            if member not in shape.members:
                if not is_patch:
                    self.differences.add(f"{place} is not 3GPP's")
                continue
            if not is_patch and rules_of(field).required != (member in shape.required):
                here = "required" if rules_of(field).required else "optional"
                self.differences.add(f"{place} is {here} here only")
            self.field(place, field, Shape(*shape.members[member]))

    def field(self, place, field, shape):
        if rules_of(field).nullable and not shape.nullable:
            self.differences.add(f"{place} is nullable here only")
        if field.is_repeated:
            container = "object" if map_value(field) else "array"
            if container not in shape.types or shape.element is None:
                self.differences.add(f"{place} is an {container} here only")
                return
            shape = Shape(*shape.element)
        self.value(place, map_value(field) or field, rules_of(field), shape)

    def value(self, place, field, rules, shape):
        is_time = field.message_type and field.message_type.name == "Timestamp"
        is_rate = rules.format == FORMAT_BIT_RATE
        ours = "string" if is_time or is_rate else JSON_TYPES.get(field.cpp_type, "integer")
        if ours not in shape.types:
            self.differences.add(f"{place} is {ours}, not {' or '.join(sorted(shape.types))}")
        elif is_rate != shape.name.startswith("BitRate"):
            self.differences.add(f"{place} is a bit rate on one side only")
        elif bool(is_time) != ("date-time" in shape.formats):
            self.differences.add(f"{place} is a time on one side only")
        elif field.enum_type:
            for spelling in set(enum_spellings(field.enum_type).values()) - shape.values:
                self.differences.add(f"{field.enum_type.name}.{spelling} is not 3GPP's")
        elif ours == "object":
            self.message(field.message_type, shape)


def our_messages():
    for module in pkgutil.iter_modules(pcf.v1.__path__, "pcf.v1."):
        if module.name.endswith("_pb2"):
            yield from importlib.import_module(
                module.name
            ).DESCRIPTOR.message_types_by_name.values()


def namesakes(message):
    """The schemas of this name, likeliest first: two APIs can use one name for different things."""
    release = releases()[0]
    files = [path.name for pattern in FILES for path in sorted(release.directory.glob(pattern))]
    shapes = [
        Shape(file, {"$ref": f"#/components/schemas/{message.name}"})
        for file in files
        if message.name in release.document(file)["components"]["schemas"]
    ]
    members = {field.json_name for field in message.fields}
    return sorted(shapes, key=lambda shape: len(members - shape.members.keys()))


@pytest.fixture(scope="module")
def comparison():
    comparison = Comparison()
    for message in our_messages():
        if message.name not in OWN_MESSAGES and (shapes := namesakes(message)):
            comparison.message(message, shapes[0])
    return comparison


def test_messages_differ_from_the_openapi_only_as_listed(comparison):
    assert sorted(comparison.differences - DEVIATIONS.keys()) == []


def test_every_listed_deviation_is_real(comparison):
    assert sorted(DEVIATIONS.keys() - comparison.differences) == []


def test_messages_are_found_by_name_and_by_place(comparison):
    assert ("SmPolicyDecision", "SmPolicyDecision") in comparison.pairs
    assert ("MediaComponent", "MediaComponentRm") in comparison.pairs
    assert ("UsageThreshold", "UsageThreshold") in comparison.pairs
