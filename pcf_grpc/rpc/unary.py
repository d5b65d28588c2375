"""Serves operations as ordinary unary RPCs."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn

import grpc

from pcf_common.problems import Problem
from pcf_grpc.rpc.operations import Operation

Context = grpc.aio.ServicerContext[Any, Any]


def add_unary_rpcs(server: grpc.aio.Server, operations: list[Operation]) -> None:
    server.add_generic_rpc_handlers(
        [
            grpc.method_handlers_generic_handler(
                operation.service,
                {operation.name: grpc.unary_unary_rpc_method_handler(_behaviour(operation))},
            )
            for operation in operations
        ]
    )


async def abort(context: Context, problem: Problem) -> NoReturn:
    status = problem.to_status()
    trailers = (("grpc-status-details-bin", status.SerializeToString()),)
    await context.abort(problem.grpc_code, status.message, trailers)


def _behaviour(operation: Operation) -> Callable[[bytes, Context], Awaitable[bytes]]:
    async def outcome(request: bytes) -> bytes | Problem:
        try:
            return await operation.call(request)
        except Problem as problem:
            return problem

    async def serve(request: bytes, context: Context) -> bytes:
        # A caller that hangs up must not stop a commit short of starting its notifications.
        result = await asyncio.shield(outcome(request))
        if isinstance(result, Problem):
            await abort(context, result)
        return result

    return serve
