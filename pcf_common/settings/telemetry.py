"""Where traces go."""

from typing import Annotated

from pydantic import Field

from pcf_common.settings.section import ApiRoot, Section


class Tracing(Section):
    endpoint: ApiRoot | None = None
    """A receiver of OTLP over gRPC, such as http://collector:4317. Default: no traces."""
    ratio: Annotated[float, Field(ge=0, le=1)] = 0.01
    """The share of requests to trace, of those that bring no `traceparent` of their own."""
