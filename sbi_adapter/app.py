"""The Starlette application of the SBI: finds a request's handler, and answers every failure."""

import logging

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from pcf_common.causes import Cause
from pcf_common.problems import Problem
from pcf_common.security.grant import TokenRefused
from sbi_adapter.api import Api, Handler
from sbi_adapter.exchange import Exchange, Shared
from sbi_adapter.responses import HttpProblem, problem_response
from sbi_adapter.routes import APIS

log = logging.getLogger(__name__)


def sbi_app(shared: Shared) -> Starlette:
    routes = [
        Route(api.prefix + path, _Resource(api, path, shared))
        for api in APIS
        for path in api.resources
    ]
    app = Starlette(routes=routes, exception_handlers={HTTPException: _not_found})
    app.router.redirect_slashes = False
    return app


class _Resource:
    """Takes every method, because Starlette's own 405 is neither JSON nor ever a 501."""

    def __init__(self, api: Api, path: str, shared: Shared) -> None:
        self._operations = api.resources[path]
        self._api_methods = {method for methods in api.resources.values() for method in methods}
        self._allow = ", ".join(
            method for method, operation in self._operations.items() if operation.fault is None
        )
        self._api = api
        self._shared = shared

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            core = self._shared.gate.admit(
                request, self._api.name if self._api.is_service else None
            )
            handler = self._handler_of(scope["method"])
            response = await handler(Exchange(request, self._shared, core))
        except ClientDisconnect:
            return
        except TokenRefused as refusal:
            response = problem_response(refusal, self._challenge(request, refusal.error))
        except Problem as problem:
            response = problem_response(problem)
        except HttpProblem as refusal:
            response = problem_response(refusal.problem, refusal.headers)
        except Exception:
            log.exception("failed to answer %s %r", scope["method"], scope["path"])
            response = problem_response(Problem(Cause.SYSTEM_FAILURE, "the adapter failed"))
        await response(scope, receive, send)

    def _challenge(self, request: Request, error: str | None) -> dict[str, str]:
        """TS 29.500 6.7.3."""
        challenge = f'Bearer realm="{self._shared.api_root.for_request(request)}{self._api.prefix}"'
        if error:
            challenge += f', error="{error}"'
        if error == "insufficient_scope":
            challenge += f', scope="{self._api.name}"'
        return {"www-authenticate": challenge}

    def _handler_of(self, method: str) -> Handler:
        operation = self._operations.get(method)
        if operation is None:
            detail = f"this resource takes {self._allow}, not {method}"
        elif operation.fault is None or self._shared.tolerances.allows(operation.fault):
            return operation.handler
        else:
            detail = f"{operation.fault.value} (strict mode)"
        # TS 29.500 5.2.7.2
        cause = Cause.METHOD_NOT_ALLOWED if method in self._api_methods else Cause.NOT_IMPLEMENTED
        raise HttpProblem(Problem(cause, detail), {"allow": self._allow})


async def _not_found(request: Request, error: Exception) -> Response:
    path: str = request.scope["path"]
    name, _, rest = path.removeprefix("/").partition("/")
    for api in APIS:
        if name == api.name and rest.partition("/")[0] != api.version:
            detail = f"{api.name} is served in version {api.version}"
            return problem_response(Problem(Cause.INVALID_API, detail))
    detail = f"there is no resource at {path}"
    return problem_response(Problem(Cause.RESOURCE_URI_STRUCTURE_NOT_FOUND, detail))
