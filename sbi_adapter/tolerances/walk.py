"""Goes through a document and repairs it in place, so that the codec need know of no fault."""

from functools import cache
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor

from pcf.v1.options_pb2 import FORMAT_SUPPORTED_FEATURES, FORMAT_UNSPECIFIED
from pcf_common.descriptors import rules_of
from sbi_adapter.codec import JsonObject
from sbi_adapter.codec.members import NULLS, Member, members_of
from sbi_adapter.codec.scalars import is_text
from sbi_adapter.tolerances.catalog import Fault, Path, Tolerate
from sbi_adapter.tolerances.repairs import (
    ENTRY_NUMBERS,
    IDENTITY_REPAIRS,
    OBJECT_REPAIRS,
    TEXT_REPAIRS,
    number_entries,
)

# The OpenAPI lets these be null outside a patch too, so that is no fault.
_NULLABLE = {
    "pcf.v1.AfRoutingRequirement.up_path_chg_sub",
    "pcf.v1.Arp.priority_level",
    "pcf.v1.MediaSubComponent.af_sig_protocol",
    "pcf.v1.RouteToLocation.route_info",
    "pcf.v1.RouteToLocation.route_prof_id",
}
_NULLABLE_ELEMENTS = {
    "pcf.v1.AfRoutingRequirement.route_to_locs",
    "pcf.v1.MbsServiceInfo.mbs_media_comps",
}


@cache
def walker_of(message: Descriptor, patch: bool) -> "ObjectWalker":
    return ObjectWalker(message, patch)


class ObjectWalker:
    def __init__(self, message: Descriptor, patch: bool) -> None:
        members = members_of(message)
        removes = patch and NULLS in message.fields_by_name
        self._members = {
            name: _MemberWalker(member, patch, removes) for name, member in members.items()
        }
        self._spellings = {name.lower(): name for name in members}
        self._repair = OBJECT_REPAIRS.get(message.name)
        self.needs_members = not patch and any(rules_of(f).required for f in message.fields)

    def knows(self, name: str) -> bool:
        return name.lower() in self._spellings

    def walk(self, document: JsonObject, path: Path, tolerate: Tolerate) -> None:
        for given, value in tuple(document.items()):
            name = given
            if (member := self._members.get(name)) is None:
                name = self._spellings.get(given.lower(), given)
                if name in document:
                    continue
                tolerate(Fault.MEMBER_CASE, (*path, given))
                document[name] = document.pop(given)
                member = self._members[name]
            if value and member.is_plain:
                continue
            if not member.repair(document, name, (*path, given), tolerate):
                del document[name]
        if self._repair is not None:
            self._repair(document, path, tolerate)


class _MemberWalker:
    def __init__(self, member: Member, patch: bool, removes: bool) -> None:
        field, message = member.field, member.message
        self._patch = patch
        # Whether null and an empty array mean a removal.
        self._removes = removes
        self._nullable = field.full_name in _NULLABLE
        self._may_be_empty = bool(rules_of(field).present_with)
        self._nullable_elements = field.full_name in _NULLABLE_ELEMENTS
        self._container = dict if member.is_map else list if member.is_list else None
        self._refuses_empty_text = _refuses_empty_text(field)
        self._repair_text = TEXT_REPAIRS.get(
            rules_of(field).format, IDENTITY_REPAIRS.get(field.name)
        )
        self._object = walker_of(message, patch and not member.is_list) if message else None
        self._number = ENTRY_NUMBERS.get(message.name) if message and member.is_map else None
        self.is_plain = not (self._container or self._object or self._repair_text)

    def repair(self, parent: JsonObject, name: str, path: Path, tolerate: Tolerate) -> bool:
        """Repairs the member in place. Returns False if it should be removed."""
        value = parent[name]
        if value is None:
            if not (self._removes or self._nullable):
                tolerate(Fault.NULL_MEMBER, path)
            return self._removes
        if type(value) is self._container:
            return self._repair_container(value, path, tolerate)
        if self._container is not None:
            return True
        if value == "" and self._refuses_empty_text:
            tolerate(Fault.EMPTY_STRING, path)
            return False
        had_members = bool(value)
        parent[name] = self._repair_value(value, path, tolerate)
        # An object of nothing but nulls and empty strings is how some clients write "absent".
        return not (had_members and self._is_hollow(value))

    def _repair_container(self, container: Any, path: Path, tolerate: Tolerate) -> bool:
        if not container:
            if not (self._removes or self._may_be_empty):
                tolerate(Fault.EMPTY_COLLECTION, path)
            return self._removes
        is_map = type(container) is dict
        for key, value in container.items() if is_map else enumerate(container):
            if value is None:
                if not (self._nullable_elements or (is_map and self._removes)):
                    tolerate(Fault.NULL_MEMBER, (*path, key))
                continue
            container[key] = self._repair_value(value, (*path, key), tolerate)
            if not is_map and self._is_hollow(value):
                tolerate(Fault.EMPTY_OBJECT, (*path, key))
                # The codec skips null, and the later elements keep their indexes for its errors.
                container[key] = None
        if self._number is not None:
            number_entries(container, self._number, self._patch, path, tolerate)
        return is_map or any(value is not None for value in container)

    def _repair_value(self, value: Any, path: Path, tolerate: Tolerate) -> Any:
        if self._object is not None and type(value) is dict:
            self._object.walk(value, path, tolerate)
        elif self._repair_text is not None and type(value) is str:
            return self._repair_text(value, path, tolerate)
        return value

    def _is_hollow(self, value: Any) -> bool:
        return value == {} and self._object is not None and self._object.needs_members


def _refuses_empty_text(field: FieldDescriptor) -> bool:
    """Free text and 3GPP's open enums may be empty; text of a set form may not."""
    rules = rules_of(field)
    has_format = rules.format not in (FORMAT_UNSPECIFIED, FORMAT_SUPPORTED_FEATURES)
    return is_text(field) and bool(has_format or rules.pattern or field.message_type)
