"""How a neighbour has been answering."""

import logging
from dataclasses import dataclass

log = logging.getLogger(__name__)


@dataclass
class Health:
    """A failure is no answer, a 429, a 5xx but 501, or a path unknown. Only a change is logged."""

    nf_type: str
    # Whether the last request succeeded; None before the first.
    up: bool | None = None
    requests: int = 0
    failures: int = 0
    # The total time of all requests.
    seconds: float = 0
    last_failure: str = ""
    # The NF type of what failed then: this neighbour, or the SCP or the NRF on the way to it.
    failed_hop: str = ""

    def record(self, seconds: float, failure: str | None, hop: str = "") -> None:
        self.requests += 1
        self.seconds += seconds
        if failure is not None:
            hop = hop or self.nf_type
            if self.up is not False or hop != self.failed_hop:
                state = "is failing" if hop == self.nf_type else f"cannot be reached via the {hop}"
                log.warning("the %s %s: %s", self.nf_type, state, failure)
            self.failures += 1
            self.last_failure, self.failed_hop = failure, hop
        elif self.up is False:
            log.info("the %s answers again", self.nf_type)
        self.up = failure is None
