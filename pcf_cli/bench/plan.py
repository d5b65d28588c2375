"""What a run is to do."""

from dataclasses import dataclass

MAX_CALLS = 10_000_000
MAX_IDLE = 5_000_000
MAX_AT_ONCE = 10_000


@dataclass(frozen=True)
class Plan:
    targets: tuple[str, ...]
    """URLs, http:// or grpc://. Calls go to each in turn."""
    seconds: float = 10
    calls: int = MAX_CALLS
    warmup: float = 2
    rate: float | None = None
    """Calls offered in a second. Without it, each call that ends starts the next."""
    concurrency: int | None = None
    timeout: float = 10
    idle: int = 0
    keep_idle: bool = False
    pids: tuple[int, ...] = ()
    batch: bool = False
    callback: str | None = None
    plmn: str = "001-01"
    dnn: str = "ims"
    sst: int = 1

    @property
    def at_once(self) -> int:
        return self.concurrency or (2000 if self.rate else 64)
