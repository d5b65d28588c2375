"""The core's metrics, spans and log context."""

from pcf_common.metrics import process_registry

REGISTRY = process_registry("core")
