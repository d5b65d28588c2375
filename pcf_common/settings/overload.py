"""What is refused when there is too much to do."""

from typing import Annotated

from pydantic import Field

from pcf_common.settings.section import Section


class Overload(Section):
    caller_rate: Annotated[float, Field(gt=0, le=1_000_000)] | None = None
    """The requests a second that one caller may make. Default: no limit."""
    caller_burst_seconds: Annotated[float, Field(gt=0, le=3600)] = 2
    """How many seconds' worth of that a caller may make at once."""
    max_wait: Annotated[float, Field(gt=0, le=60)] = 0.5
    """Shedding starts when the creates of one kind have waited this many seconds."""
    concurrency: Annotated[int, Field(ge=1, le=1024)] = 64
    """While shedding, how many creates of one kind are in progress at once."""
    deadlines: bool = True
    """Refuse a request for which, by its headers, the caller has stopped waiting."""
