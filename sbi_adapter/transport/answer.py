"""The answer to an outbound request, and the errors for a request that got none."""

import time
from contextlib import suppress
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from math import ceil
from typing import Any
from urllib.parse import urljoin

import pyqwest

from sbi_adapter.codec import JsonObject, Malformed, parse_json

MAX_ANSWER_BYTES = 256 * 1024


class NoAnswer(Exception):
    """The request may or may not have arrived."""

    def __init__(self, reason: str, hop: str = "") -> None:
        """`hop` is the NF type of what failed on the way, such as the SCP; empty for the target."""
        super().__init__(reason)
        self.hop = hop

    def unsent(self) -> "NotSent":
        """The failure of a request that needed this one's answer."""
        return (Refused if isinstance(self, Refused) else NotSent)(str(self), self.hop)


class NotSent(NoAnswer):
    """The request did not arrive."""


class Refused(NotSent):
    """The URI is malformed or not allowed, so trying again would not help."""


@dataclass(slots=True)
class Answer:
    status: int
    headers: pyqwest.Headers
    # Empty if it was over the limit.
    body: bytes
    # The resource that answered, whatever SCP or redirect the request went through.
    url: str

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def is_transient(self) -> bool:
        """Whether the same request may fare better later."""
        return self.status in (408, 429) or (self.status >= 500 and self.status != 501)

    @property
    def is_wrong_path(self) -> bool:
        """Whether a 404 says that the server has no such API, rather than no such data.

        TS 29.500 5.2.7.2 has a cause for that. A web framework's own 404 is not a JSON object.
        """
        if self.status != 404 or not self.body.strip():
            return False
        return type(self.json()) is not dict or self.cause == "RESOURCE_URI_STRUCTURE_NOT_FOUND"

    def json(self) -> Any:
        """None if the body is not JSON."""
        try:
            return parse_json(self.body) if self.body else None
        except Malformed:
            return None

    def json_object(self) -> JsonObject:
        """The body as a JSON object; empty if it is anything else."""
        document = self.json()
        return document if type(document) is dict else {}

    @property
    def cause(self) -> str:
        cause = self.json_object().get("cause")
        return cause[:64] if type(cause) is str else ""

    @property
    def summary(self) -> str:
        """The status and the cause, for a log line."""
        cause = self.cause
        return f"HTTP {self.status} {cause!r}" if cause else f"HTTP {self.status}"

    @property
    def location(self) -> str | None:
        """The Location header, as an absolute URI."""
        with suppress(ValueError):
            if location := self.headers.get("location"):
                return urljoin(self.url, location)
        return None

    @property
    def retry_after(self) -> int:
        """In seconds, an hour at most; 0 if it is not given."""
        text = self.headers.get("retry-after") or ""
        seconds = 0
        with suppress(ValueError, OverflowError):
            date = parsedate_tz(text)
            seconds = ceil(mktime_tz(date) - time.time()) if date else int(text)
        return min(max(seconds, 0), 3600)
