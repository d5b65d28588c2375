"""A relay in front of the PCF or the SMF, which writes down what passes between them."""

import json
import time

from tests.labs.sbi import Server, reply, send

_HOP_BY_HOP = ("host", "connection", "content-length", "transfer-encoding", "accept-encoding")


class Tap(Server):
    """While `stand_in` is set, that function answers in place of the target."""

    def __init__(self, host, port, target, exchanges):
        super().__init__(host, port, self._relay)
        self.stand_in = None
        self.heard_at = 0
        self._target = target
        self._exchanges = exchanges

    def _relay(self, request):
        exchange = {"path": request.path}
        if "/sm-polic" in request.path:
            self._exchanges.append(exchange)
        self.heard_at = time.monotonic()
        response = (self.stand_in or self._forward)(request)
        self.heard_at = time.monotonic()
        if request.path.endswith("/sm-policies"):
            exchange["userAgent"] = request.headers.get("user-agent", "")
        exchange |= {"request": _json(request), "status": response.status}
        if response.content:
            exchange["response"] = _json(response)
        return response

    def _forward(self, request):
        url, headers = self._target + request.path, _end_to_end(request.headers)
        try:
            response = send(request.method, url, request.content, headers, request.is_http2)
        except Exception:
            return reply(502)
        response.headers = _end_to_end(response.headers)
        return response


def _end_to_end(headers):
    return {name: value for name, value in headers.items() if name not in _HOP_BY_HOP}


def _json(message):
    try:
        return json.loads(message.content)
    except ValueError:
        return message.content.decode(errors="replace")
