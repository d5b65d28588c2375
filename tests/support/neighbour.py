"""What the mocks of the UDR, the BSF and the CHF share."""

import re
import threading
from dataclasses import replace
from itertools import count
from urllib.parse import unquote

from tests.support.conformance import request_faults
from tests.support.peer import Answer, Request
from tests.support.rest import RestClient
from tests.support.waiting import report_fault, wait_for


def problem(status, cause, **members):
    return Answer(status, {"status": status, "cause": cause, **members})


def route(method, pattern):
    """Marks a method of a Neighbour. It gets the request, and the pattern's groups."""

    def mark(handler):
        handler.route = method, re.compile(pattern)
        return handler

    return mark


class Neighbour:
    """One API. The requests that it gets are checked against the OpenAPI.

    `faults[text] = Answer(...)` answers instead every request that has the text in its method, URL
    or body, so that tests with subscribers of their own can share a mock.
    """

    ROOT = ""
    NO_SUCH_PATH = problem(404, "RESOURCE_URI_STRUCTURE_NOT_FOUND")
    POSTED = ()
    """Paths whose schemas are loaded at the start, since the PCF does not wait long."""

    def __init__(self, peer, *, check=True):
        self.inbox = peer.inbox(check=False)
        self._check = check
        self.inbox.answer_always(self._answer)
        self.url = self.inbox.url
        self.faults = {}
        self.resources = {}
        """The body of each POST whose resource has not been deleted, by its URI."""
        self._numbers = count(1)
        self._lock = threading.Lock()
        members = (getattr(type(self), name) for name in dir(type(self)))
        self._handlers = [member for member in members if hasattr(member, "route")]
        for path in self.POSTED if check else ():
            json_type = {"content-type": "application/json"}
            request_faults(Request("POST", self.url, self.ROOT + path, {}, json_type, b"{}"))

    def requests(self, *texts):
        """Those that have all the texts, in the same places as for a fault."""
        return [each for each in self.inbox.requests if all(t in _text(each) for t in texts)]

    def wait_for_requests(self, number, *texts):
        __tracebackhide__ = True
        wait_for(lambda: len(self.requests(*texts)) >= number, f"request {number} with {texts}")
        return self.requests(*texts)

    def held(self, text):
        """The live resources that have the text in their body, by URI."""
        return {uri: body for uri, body in list(self.resources.items()) if text in str(body)}

    def wait_until_held(self, text, number):
        __tracebackhide__ = True
        wait_for(
            lambda: len(self.held(text)) == number,
            lambda: f"{number} resources for {text}, not {self.held(text)}",
        )
        return list(self.held(text).values())

    def created(self, request, body=None):
        uri = f"{request.url}/{next(self._numbers)}"
        self.resources[uri] = request.body
        return Answer(201, request.body if body is None else body, {"location": uri})

    def call_back(self, uri, body):
        return RestClient(re.match("http://[^/]+", uri)[0], check=False).post(uri, body)

    def _answer(self, request):
        # TS 29.519 6.4.2.4 calls for a group "AnyUE", which its own pattern for groups forbids.
        content = request.content.replace(b'"AnyUE"', b'"00000000-000-00-00"')
        for fault in request_faults(replace(request, content=content)) if self._check else ():
            report_fault(f"{fault}\n{request}")
        for text, answer in list(self.faults.items()):
            if text in _text(request):
                return answer
        path = request.url.removeprefix(self.url + self.ROOT)
        with self._lock:
            if request.method == "DELETE":
                return Answer(404 if self.resources.pop(request.url, None) is None else 204)
            for handler in self._handlers:
                method, pattern = handler.route
                if method == request.method and (match := pattern.fullmatch(path)):
                    return handler(self, request, *map(unquote, match.groups()))
        return self.NO_SUCH_PATH


def _text(request):
    return f"{request.method} {unquote(request.url)} {request.query} {request.content.decode()}"
