"""Tells every worker of each emergency session, whose later requests may reach any of them."""

from collections.abc import Mapping

from pcf_common.recent import Recent
from pcf_common.security.overload import MAX_EMERGENCIES


class Emergencies:
    """A session is its id and its creator, and a worker is its number."""

    def __init__(self) -> None:
        self._known = Recent[str, str](MAX_EMERGENCIES)
        self._untold: dict[int, dict[str, str]] = {}

    def add(self, sessions: Mapping[str, str]) -> None:
        for session_id, caller in sessions.items():
            self._known.put(session_id, caller)
            for untold in self._untold.values():
                untold[session_id] = caller

    def start_over(self, worker: int) -> None:
        """Its process is new, and knows of none."""
        self._untold[worker] = dict(self._known)

    def take_news(self, worker: int) -> dict[str, str]:
        news, self._untold[worker] = self._untold[worker], {}
        return news
