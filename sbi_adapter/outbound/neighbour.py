"""Requests to one service of another network function."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol
from urllib.parse import quote

import orjson

from pcf_common.recent import Recent
from pcf_common.settings.outbound import NeighbourSettings
from sbi_adapter.outbound.health import Health
from sbi_adapter.outbound.router import (
    JSON,
    Hop,
    Outgoing,
    Router,
    parse_uri,
    time_limit,
    waiting_for,
)
from sbi_adapter.transport.answer import MAX_ANSWER_BYTES, Answer, NoAnswer, NotSent, Refused
from sbi_adapter.transport.uri import parameter_text, query_of

MAX_INSTANCES_TRIED = 3
MAX_PAUSE_SECONDS = 60

# An instance that failed is the last choice for this long.
_SUSPECT_SECONDS = 10
# How long an instance's registered version is passed over, once it has proved wrong.
_VERSION_SECONDS = 600
_MAX_REMEMBERED = 1024
_IDEMPOTENT = ("GET", "PUT", "DELETE")

Parameters = Mapping[str, object]


class Service(NamedTuple):
    """Such as Service("UDR", "nudr-dr", "v2")."""

    nf_type: str
    name: str
    version: str


class Instance(NamedTuple):
    api_root: str
    version: str


class Finder(Protocol):
    async def find(self, service: Service, parameters: Parameters) -> Sequence[Instance]:
        """Returns at least one instance, the best first. Raises NotSent."""

    def note_failure(self, service: Service, parameters: Parameters) -> None:
        """An instance that this search found has failed, so the search should be repeated."""


class TokenSource(Protocol):
    async def token_for(self, service: Service) -> str | None:
        """The access token for the service; None if it needs none. Raises NotSent."""

    def discard(self, service: Service, token: str) -> None: ...


@dataclass(frozen=True)
class Routing:
    """How a neighbour is reached. With no finder, discovery is left to the SCP."""

    router: Router
    scp: Hop | None
    finder: Finder | None = None
    tokens: TokenSource | None = None


class Neighbour:
    def __init__(
        self, service: Service, settings: NeighbourSettings, routing: Routing, health: Health
    ) -> None:
        self.health = health
        self._service = service
        self._settings = settings
        self._routing = routing
        self._configured = parse_uri(settings.api_root).origin if settings.api_root else None
        # From `api_root`; for a discovered neighbour, updated after each search.
        self._is_over_tls = (settings.api_root or "").lower().startswith("https:")
        self._paused = _ExpiringSet()
        self._suspect = _ExpiringSet()
        self._serves_our_version = _ExpiringSet()

    async def request(
        self,
        method: str,
        target: str,
        *,
        query: Parameters | None = None,
        json: Any = None,
        body: bytes | None = None,
        content_type: str = JSON,
        headers: Mapping[str, str] | None = None,
        discovery: Parameters | None = None,
        seconds: float | None = None,
        follow_redirects: bool = True,
        answer_limit: int = MAX_ANSWER_BYTES,
        needs_path: bool = False,
    ) -> Answer:
        """Gives the answer, whatever its status, or raises NoAnswer within the time limit.

        `target` is a path under the service's version, made with `path_of`, or an absolute URI,
        such as an earlier `Answer.location`. `discovery` has TS 29.510's query parameters.
        With `needs_path`, a neighbour that does not serve the path counts as failing.
        """
        body = body if json is None else orjson.dumps(json)
        all_headers = {name.lower(): value for name, value in (headers or {}).items()}
        if body is not None:
            all_headers["content-type"] = content_type
        factors = {name: value for name, value in (discovery or {}).items() if value}
        started = time.monotonic()
        try:
            async with time_limit(self._settings.timeout if seconds is None else seconds) as end:
                hops = await self._hops(target, query_of(query or {}), factors)
                if self._routing.scp and self._routing.finder is None:
                    all_headers |= self._discovery_headers(factors)
                request = Outgoing(method, all_headers, body, end, follow_redirects, answer_limit)
                answer = await self._send_to_any(request, hops, factors)
                if answer.is_wrong_path and (others := self._in_our_version(hops)):
                    answer = await self._try_our_version(request, others, factors) or answer
        except NoAnswer as error:
            self.health.record(time.monotonic() - started, str(error), error.hop)
            raise
        # TS 29.500 5.2.7.4: the SCP could not discover the target.
        hop = "NRF" if answer.status >= 500 and answer.cause == "NRF_NOT_REACHABLE" else ""
        self.health.record(time.monotonic() - started, self._failure_in(answer, needs_path), hop)
        return answer

    def wrong_path(self, answer: Answer) -> str:
        """Describes a 404 that `is_wrong_path`, without the identities in its URI."""
        name, section = self._service.name, self._service.nf_type.lower()
        version = answer.url.partition(f"/{name}/")[2].partition("/")[0][:8]
        return (
            f"HTTP 404: it serves no such path under /{name}/{version}; "
            f"check {section}.api_version and {section}.api_root"
        )

    def _failure_in(self, answer: Answer, needs_path: bool) -> str | None:
        if needs_path and answer.is_wrong_path:
            return self.wrong_path(answer)
        # 501 is a sound function's answer to an operation that it does not have.
        failed = answer.status == 429 or (answer.status >= 500 and answer.status != 501)
        through = ", through the SCP" if self._routing.scp else ""
        return answer.summary + through if failed else None

    async def _hops(self, target: str, query: str, factors: Parameters) -> list[Hop]:
        service, settings, routing = self._service, self._settings, self._routing
        if target and not target.startswith("/"):
            uri = parse_uri(target)
            if uri.scheme == "http" and self._is_over_tls:
                raise Refused("a Location that leads from https to http is not followed")
            uri = uri._replace(query="&".join(filter(None, (uri.query, query))))
            prefix, found, _ = uri.path.partition(f"/{service.name}/")
            known = uri.origin in (self._configured, routing.scp and routing.scp.uri.origin)
            return [Hop(uri, known, prefix if found else "")]

        instances: Sequence[Instance]
        if settings.api_root:
            instances = [Instance(settings.api_root, service.version)]
        elif routing.finder:
            with waiting_for("NRF"):
                instances = await routing.finder.find(service, factors)
            self._is_over_tls = all(root.startswith("https:") for root, _ in instances)
        elif routing.scp:
            instances = [Instance(str(routing.scp.uri), service.version)]
        else:
            raise Refused(f"the {service.nf_type} has no api_root, and no NRF or SCP can find it")
        hops = []
        for api_root, version in instances:
            root = parse_uri(api_root)
            if root.origin in self._serves_our_version:
                version = service.version
            path = f"{root.path}/{service.name}/{settings.api_version or version}{target}"
            configured = bool(settings.api_root) or routing.finder is None
            hops.append(Hop(root._replace(path=path, query=query), configured, root.path))
        return hops

    def _in_our_version(self, hops: list[Hop]) -> list[Hop]:
        """Those hops whose version came from the NRF and is not ours, with ours instead."""
        if self._settings.api_version:
            return []
        others = []
        for hop in hops:
            api = f"{hop.prefix}/{self._service.name}/"
            version, slash, rest = hop.uri.path.removeprefix(api).partition("/")
            if hop.uri.path.startswith(api) and version != self._service.version:
                path = api + self._service.version + slash + rest
                others.append(hop._replace(uri=hop.uri._replace(path=path)))
        return others

    async def _try_our_version(
        self, request: Outgoing, hops: list[Hop], factors: Parameters
    ) -> Answer | None:
        """free5GC's and SD-Core's UDRs register a version that they do not serve."""
        answer = await self._send_to_any(request, hops, factors)
        if answer.is_wrong_path or answer.status in (400, 405):
            return None
        self._serves_our_version.add(parse_uri(answer.url).origin, _VERSION_SECONDS)
        return answer

    def _discovery_headers(self, factors: Parameters) -> dict[str, str]:
        """TS 29.500 6.10.3.2. The requester's type is in User-Agent."""
        service = self._service
        named = {"target-nf-type": service.nf_type, "service-names": service.name, **factors}
        return {"3gpp-sbi-access-scope": service.name} | {
            f"3gpp-sbi-discovery-{name}": quote(parameter_text(value), safe=",")
            for name, value in named.items()
        }

    async def _send_to_any(self, request: Outgoing, hops: list[Hop], factors: Parameters) -> Answer:
        """Goes on to another instance only if that cannot make the request take effect twice."""
        hops = [hop for hop in hops if hop.uri.origin not in self._paused]
        if not hops:
            raise NotSent("it asked for a pause with Retry-After")
        hops.sort(key=lambda hop: hop.uri.origin in self._suspect)
        *others, last = hops[:MAX_INSTANCES_TRIED]
        for hop in others:
            try:
                answer = await self._send_to(request, hop, factors)
            except NoAnswer as error:
                if not isinstance(error, NotSent) and request.method not in _IDEMPOTENT:
                    raise
            else:
                if answer.status not in (429, 503):
                    return answer
        return await self._send_to(request, last, factors)

    async def _send_to(self, request: Outgoing, hop: Hop, factors: Parameters) -> Answer:
        answer = None
        try:
            answer = await self._send_with_token(request, hop)
            # TS 29.500 6.4.2. Behind an SCP that chooses, it is not known which instance asked.
            chosen_by_scp = self._routing.scp and hop.uri.origin == self._routing.scp.uri.origin
            if answer.status in (429, 503) and not chosen_by_scp:
                self._paused.add(hop.uri.origin, min(answer.retry_after, MAX_PAUSE_SECONDS))
            return answer
        finally:
            # There is no answer either if the time limit cancelled the request.
            if answer is None or answer.status in (502, 503, 504):
                self._suspect.add(hop.uri.origin, _SUSPECT_SECONDS)
                if self._routing.finder:
                    self._routing.finder.note_failure(self._service, factors)

    async def _send_with_token(self, request: Outgoing, hop: Hop) -> Answer:
        router, scp, tokens = self._routing.router, self._routing.scp, self._routing.tokens
        # TS 29.500 6.7.3: a token that is turned down is replaced, once.
        for _ in range(2):
            with waiting_for("NRF"):
                token = await tokens.token_for(self._service) if tokens else None
            if tokens is None or token is None:
                return await router.send(request, hop, scp)
            headers = {**request.headers, "authorization": f"Bearer {token}"}
            answer = await router.send(replace(request, headers=headers), hop, scp)
            if answer.status != 401:
                break
            tokens.discard(self._service, token)
        return answer


class _ExpiringSet:
    """A set of origins, each of which leaves it after a time."""

    def __init__(self) -> None:
        self._until = Recent[str, float](_MAX_REMEMBERED)

    def add(self, origin: str, seconds: float) -> None:
        self._until.put(origin, time.monotonic() + seconds)

    def __contains__(self, origin: str) -> bool:
        return self._until.get(origin, 0) > time.monotonic()
