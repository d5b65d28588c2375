"""The authorized rates of a media sub-component (TS 29.513 7.3.3, table 7.3.3-1)."""

from typing import NamedTuple

from pcf.v1.media_pb2 import FLOW_USAGE_RTCP, MediaComponent, MediaSubComponent
from pcf_grpc.policy.terms import MediaTerms, Rates

UPLINK, DOWNLINK = 0, 1


class FlowRate(NamedTuple):
    """In one direction. A maximum of None means that no one has set a limit."""

    maximum: int | None
    guaranteed: int


NO_FLOW = FlowRate(0, 0)


def flow_rate(
    component: MediaComponent, sub: MediaSubComponent, terms: MediaTerms, direction: int
) -> FlowRate:
    """The sub-component's rates in a direction in which it has a filter.

    A rate of 0 counts as not given, since that is what P-CSCFs mean by it.
    """
    fixed = _of(terms.qos.mbr, direction)
    minimum = minimum_of(component, direction)
    default = _of(terms.default_rate, direction)
    if sub.flow_usage == FLOW_USAGE_RTCP:
        asked = _asked(component, direction)
        media_rate = fixed or (asked and max(asked, minimum))
        maximum = _asked(sub, direction) or _rtcp_rate(component, media_rate)
        if not maximum:
            siblings = max(_asked(other, direction) for other in component.med_sub_comps.values())
            media_rate = siblings or default
            maximum = _five_percent(media_rate and max(media_rate, minimum))
    else:
        maximum = _asked(sub, direction) or _asked(component, direction) or default
        # The table guarantees `mirBw` whatever the maximum, and a GBR cannot pass its MBR.
        maximum = fixed or (maximum and max(maximum, minimum))
    if terms.cap_rate:
        maximum = min(maximum, terms.max_rate[direction])
    if not terms.qos.is_gbr:
        return FlowRate(maximum or None, 0)
    # The table would give RTCP the whole of `mirBw`, which is above its own maximum.
    return FlowRate(maximum, min(_of(terms.qos.gbr, direction) or minimum or maximum, maximum))


def minimum_of(component: MediaComponent, direction: int) -> int:
    return component.mir_bw_dl if direction == DOWNLINK else component.mir_bw_ul


def total(rates: list[FlowRate]) -> FlowRate:
    """The summed rates of the flows in one PCC rule (table 7.3.3-2)."""
    maxima = [rate.maximum for rate in rates if rate.maximum is not None]
    maximum = sum(maxima) if len(maxima) == len(rates) else None
    return FlowRate(maximum, sum(rate.guaranteed for rate in rates))


def _rtcp_rate(component: MediaComponent, media_rate: int) -> int:
    if component.HasField("rs_bw") and component.HasField("rr_bw"):
        return component.rs_bw + component.rr_bw
    if not media_rate:
        return 0
    return max(_five_percent(media_rate), component.rs_bw, component.rr_bw)


def _five_percent(rate: int) -> int:
    return -(-rate // 20)


def _asked(media: MediaComponent | MediaSubComponent, direction: int) -> int:
    return media.mar_bw_dl if direction == DOWNLINK else media.mar_bw_ul


def _of(rates: Rates | None, direction: int) -> int:
    return rates[direction] if rates else 0
