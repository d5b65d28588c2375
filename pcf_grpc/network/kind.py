"""The network's state as a kind of record. There is one, from the first time that it is needed."""

from pcf.store.v1.network_pb2 import NetworkState
from pcf_grpc.analytics import slice_load
from pcf_grpc.records.transaction import RecordKind

NETWORK = RecordKind(
    name="network",
    message=NetworkState,
    is_empty=lambda state: not (state.version or state.token),
    lookups=lambda _: (),
    wake_at=slice_load.wake_at,
    refresh=slice_load.forget_outdated,
)
NETWORK_KEY = NETWORK.key("state")
