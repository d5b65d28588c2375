"""An OTLP receiver on loopback."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2, trace_service_pb2_grpc

from pcf_cli.ports import spare_address


class Receiver(trace_service_pb2_grpc.TraceServiceServicer):
    def __init__(self, url):
        self.url = url
        self.spans = []
        """Pairs of a service's name and a Span."""

    def Export(self, request, context):
        for batch in request.resource_spans:
            service = attributes_of(batch.resource)["service.name"]
            self.spans += [(service, span) for scope in batch.scope_spans for span in scope.spans]
        return trace_service_pb2.ExportTraceServiceResponse()

    def ancestry(self, span_id):
        """The span with this id in hex and its ancestors, as far as they have arrived."""
        by_id = {span.span_id.hex(): (service, span) for service, span in self.spans}
        line = []
        while span_id in by_id:
            line.insert(0, by_id[span_id])
            span_id = line[0][1].parent_span_id.hex()
        return line


def attributes_of(message):
    return {each.key: each.value.ListFields()[0][1] for each in message.attributes}


@contextmanager
def otlp_receiver():
    with spare_address() as address, ThreadPoolExecutor(2) as threads:
        receiver = Receiver(f"http://{address}")
        server = grpc.server(threads)
        trace_service_pb2_grpc.add_TraceServiceServicer_to_server(receiver, server)
        server.add_insecure_port(str(address))
        server.start()
        try:
            yield receiver
        finally:
            server.stop(None).wait()
