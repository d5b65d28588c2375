"""A REST client whose every answer is checked against the OpenAPI."""

import json
from dataclasses import dataclass
from functools import cached_property, partialmethod
from urllib.parse import urlsplit

from pyqwest import HTTPVersion, Proxy, SyncClient, SyncHTTPTransport

from tests.support import conformance
from tests.support.waiting import DEADLINE_SECONDS

SM_POLICIES = "/npcf-smpolicycontrol/v1/sm-policies"
APP_SESSIONS = "/npcf-policyauthorization/v1/app-sessions"


def encoded(body):
    """Bytes as they are, None as nothing, anything else as JSON."""
    if body is None or isinstance(body, bytes):
        return body
    return json.dumps(body).encode()


@dataclass(repr=False)
class Response:
    status: int
    headers: dict
    """With names in lower case."""
    content: bytes

    @cached_property
    def body(self):
        """The JSON; None if there is no body."""
        return json.loads(self.content) if self.content else None

    @property
    def location(self):
        return self.headers["location"]

    @property
    def problem(self):
        """The status and cause: `assert response.problem == (400, "FILTER_RESTRICTIONS")`."""
        body = self.body or {}
        return self.status, body.get("error", body).get("cause")

    @property
    def invalid_params(self):
        return [each["param"] for each in self.body.get("invalidParams", [])]

    def expect(self, *statuses):
        """Asserts the status, and returns the response."""
        __tracebackhide__ = True
        assert self.status in statuses, f"expected {' or '.join(map(str, statuses))}, got {self}"
        return self

    def __repr__(self):
        return f"<{self.status} {self.content[:1000].decode(errors='replace')}>"


class RestClient:
    """`client.post(path, body)`, and likewise get, put, patch and delete. Threads can share one.

    It speaks HTTP/2 with prior knowledge, or HTTP/1.1, and follows no redirection. `transport` is
    passed to pyqwest, for TLS.
    """

    def __init__(self, base_url, *, http2=True, check=True, **transport):
        self.base_url = base_url
        self._check = check
        self._options = transport | {
            "http_version": HTTPVersion.HTTP2 if http2 else HTTPVersion.HTTP1,
            "follow_redirects": False,
            "enable_otel": False,
            # Only a proxy of our own, which no host uses, turns the environment's off.
            "proxy": Proxy(base_url, no_proxy="*,127.0.0.0/8,::1"),
        }
        self.reconnect()

    def reconnect(self):
        self._client = SyncClient(SyncHTTPTransport(**self._options))

    def request(self, method, url, body=None, *, headers=None, timeout=DEADLINE_SECONDS):
        """`url` is a path or a Location, of which only the path is used. A body that is not bytes
        is sent as JSON. A header that is None is left out."""
        __tracebackhide__ = True
        path = url if url.startswith("/") else urlsplit(url)._replace(scheme="", netloc="").geturl()
        content = encoded(body)
        sent = {}
        if content is not None:
            sent["content-type"] = f"application/{'merge-patch+' if method == 'PATCH' else ''}json"
        sent |= {name.lower(): value for name, value in (headers or {}).items()}
        sent = {name: value for name, value in sent.items() if value is not None}

        conformance.note_request(path, content)
        answer = self._client.execute(method, self.base_url + path, sent, content, timeout=timeout)
        response = Response(answer.status, dict(answer.headers.items()), answer.content)
        if self._check:
            faults = conformance.answer_faults(method, path, content, response)
            assert not faults, "\n".join([*faults, repr(response)])
        return response

    get = partialmethod(request, "GET")
    post = partialmethod(request, "POST")
    put = partialmethod(request, "PUT")
    patch = partialmethod(request, "PATCH")
    delete = partialmethod(request, "DELETE")
