"""Applies the tolerances to a request."""

import logging
from typing import Any

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from prometheus_client import CollectorRegistry, Counter

from pcf_common.descriptors import rules_of
from pcf_common.problems import json_pointer
from sbi_adapter.codec import JsonObject, Malformed
from sbi_adapter.codec.members import members_of
from sbi_adapter.tolerances.catalog import Fault, Path
from sbi_adapter.tolerances.repairs import has_no_events
from sbi_adapter.tolerances.walk import walker_of

log = logging.getLogger(__name__)

# Bodies that some clients omit. The OpenAPI requires the body, though none of its members.
_OMITTED_BODIES = {"SmPolicyUpdateContextData", "SmPolicyDeleteData"}
# Patches that some clients send unwrapped, each with the member that should wrap it.
_PATCH_WRAPPERS = {"AppSessionContextUpdateDataPatch": "ascReqData"}


class Tolerances:
    def __init__(self, registry: CollectorRegistry, *, strict: bool) -> None:
        self.strict = strict
        counter = Counter(
            "pcf_sbi_tolerated_faults",
            "Departures from the OpenAPI that were put right instead of refused.",
            ["fault"],
            registry=registry,
        )
        self._counters = {fault: counter.labels(fault.name.lower()) for fault in Fault}

    def allows(self, fault: Fault) -> bool:
        """Counts a fault outside the body. False in strict mode, when the caller must refuse it."""
        if not self.strict:
            self._count(fault, ())
        return not self.strict

    def count_repaired(self, fault: Fault, times: int) -> None:
        """Counts a fault that the core has put right."""
        for _ in range(times):
            self._count(fault, ())

    def repair_body(self, document: Any, field: FieldDescriptor, *, sent: bool) -> Any:
        """What to decode into a request's body field; None for no body. Raises Malformed."""
        rules, message = rules_of(field), field.message_type
        assert message is not None
        is_optional = not (rules.required or rules.patch)
        if document is None and is_optional and (sent or message.name in _OMITTED_BODIES):
            self._tolerate(Fault.MISSING_BODY, ())
        if type(document) is not dict:
            return document
        document = self._wrapped(document, message)
        walker_of(message, rules.patch).walk(document, (), self._tolerate)
        if is_optional and message.name == "EventsSubscReqData" and has_no_events(document):
            self._tolerate(Fault.MISSING_EVENTS, ("events",))
            return None
        return document

    def repair_answer(self, document: JsonObject, message: Descriptor) -> None:
        """An answer cannot be refused, so it is repaired in strict mode too."""
        walker_of(message, False).walk(document, (), self._count)

    def _wrapped(self, document: JsonObject, message: Descriptor) -> JsonObject:
        wrapper = _PATCH_WRAPPERS.get(message.name)
        if wrapper is None or document.get(wrapper) is not None:
            return document
        inner = members_of(message)[wrapper].message
        stray = next(filter(walker_of(inner, True).knows, document), None)
        if stray is None:
            return document
        self._tolerate(Fault.BARE_PATCH, (stray,))
        return {wrapper: document}

    def _tolerate(self, fault: Fault, path: Path) -> None:
        if self.strict:
            raise Malformed(f"{fault.value} (strict mode)", *path)
        self._count(fault, path)

    def _count(self, fault: Fault, path: Path) -> None:
        self._counters[fault].inc()
        if log.isEnabledFor(logging.DEBUG):
            log.debug("tolerated %s at %r", fault.name.lower(), json_pointer(*path)[:200])
