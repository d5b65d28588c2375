"""The one way in which commands reach the core's admin service."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc
from grpc_status import rpc_status

from pcf.v1.admin_pb2_grpc import AdminServiceStub
from pcf_cli.admin.output import printable
from pcf_cli.errors import CommandError
from pcf_cli.options import settings_from
from pcf_common.problems import Problem
from pcf_common.settings import Address, Settings

# Seconds for each call. The longest is to read a policy of the largest size on a busy core.
TIMEOUT = 120

# A core that listens on every address is reached on loopback.
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@contextmanager
def admin_service(config: Path | None, grpc_address: str | None) -> Iterator[AdminServiceStub]:
    """A call that fails within this ends the command with the reason."""
    settings = settings_from(config, grpc=grpc_address)
    try:
        with _open_channel(settings) as channel:
            yield AdminServiceStub(channel)
    except grpc.RpcError as error:
        raise CommandError(printable(_reason(error, settings.grpc))) from None
    except UnicodeEncodeError as error:
        raise CommandError(f"{error.object!a} is not valid text") from None


def _open_channel(settings: Settings) -> grpc.Channel:
    host, port = settings.grpc
    target = Address(_LOOPBACK.get(host, host), port)
    return grpc.insecure_channel(f"dns:///{target}", [("grpc.enable_http_proxy", 0)])


def _reason(error: Any, address: Address) -> str:
    if status := rpc_status.from_call(error):
        return Problem.from_status(status).detail
    if error.code() is grpc.StatusCode.UNAVAILABLE:
        return f"cannot reach the core at {address}; start it, or give its address with --grpc"
    if error.code() is grpc.StatusCode.DEADLINE_EXCEEDED:
        return f"the core at {address} did not answer in {TIMEOUT} s; it may still act on this"
    return f"the core at {address} answered {error.code().name}: {error.details()}"
