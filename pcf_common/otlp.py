"""The part of `tracing` that needs OpenTelemetry's packages."""

import socket
import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager

from opentelemetry import context, trace
from opentelemetry.exporter.otlp.proto.grpc.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import SpanLimits, TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.sdk.trace.sampling import ParentBasedTraceIdRatio
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

_W3C = TraceContextTextMapPropagator()
_LONGEST_ATTRIBUTE = 256


class Tracer:
    def __init__(self, endpoint: str, ratio: float, service: str) -> None:
        self._provider = TracerProvider(
            ParentBasedTraceIdRatio(ratio),
            Resource.create({"service.name": service, "host.name": socket.gethostname()}),
            shutdown_on_exit=False,
            span_limits=SpanLimits(max_attribute_length=_LONGEST_ATTRIBUTE),
        )
        self._provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter(endpoint)))
        self._tracer = self._provider.get_tracer("pcf")

    def span(self, name: str, kind: str, parent: str) -> AbstractContextManager[object]:
        return self._tracer.start_as_current_span(
            name,
            _W3C.extract({"traceparent": parent}, context.get_current()) if parent else None,
            trace.SpanKind[kind],
            # Refusals travel as exceptions, and most are no failure of ours.
            record_exception=False,
            set_status_on_exception=False,
        )

    def describe(self, attributes: Mapping[str, str | int], failed: bool, name: str) -> None:
        span = trace.get_current_span()
        if span.is_recording():
            span.set_attributes(attributes)
            if name:
                span.update_name(name)
            if failed:
                span.set_status(trace.StatusCode.ERROR)

    def traceparent(self) -> str:
        carrier: dict[str, str] = {}
        _W3C.inject(carrier)
        return carrier.get("traceparent", "")

    def trace_id(self) -> str:
        span = trace.get_current_span()
        return f"{span.get_span_context().trace_id:032x}" if span.is_recording() else ""

    def close(self, seconds: float) -> None:
        # The SDK would wait much longer for a receiver that is down.
        closing = threading.Thread(target=self._provider.shutdown, daemon=True)
        closing.start()
        closing.join(seconds)
