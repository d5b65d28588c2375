"""What AFs ask for and SMFs report. Values are few, so that requests meet and repeat."""

from datetime import UTC, datetime

from hypothesis import strategies as st

from tests.stateful.core import START
from tests.stateful.smfs import REFUSED_AMBR, REFUSED_RATE
from tests.support import REMOTE

AGREEMENTS = """
sponsors:
  acme: {rating_group: 7}
  zenith: {}
"""
# Added to the starter policy's profiles.
ALTERNATIVES = "  low: {5qi: 4, gbr: 20 Kbps}\n"


def one_of(*values):
    return st.sampled_from(values)


def some(**members):
    return st.fixed_dictionaries({}, optional=members)


def _time(seconds):
    return datetime.fromtimestamp(START + seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _sub_component(number, port, directions):
    """Remote ports differ by direction, or not, so that some filters pair up."""
    descriptions = {
        "down": f"permit out 17 from {REMOTE} 4000 to any {port}",
        "up": f"permit in 17 from any {port} to {REMOTE} 4000",
        "up elsewhere": f"permit in 17 from any {port} to {REMOTE} 4002",
    }
    usage = {"flowUsage": "RTCP"} if number == 2 else {}
    return {"fNum": number, "fDescs": [descriptions[each] for each in directions]} | usage


def _sub_components(number):
    directions = one_of(("down", "up"), ("down",), ("up",), ("down", "up elsewhere"))
    return st.builds(_sub_component, st.just(number), one_of(5000, 5002, 5004), directions)


_ROUTE = {"dnai": "edge", "routeProfId": "near"}
_AREA = {"praId": "7", "trackingAreaList": [{"plmnId": {"mcc": "001", "mnc": "01"}, "tac": "0001"}]}
_PATH_CHANGES = {"notificationUri": "http://af.test/up", "notifCorreId": "1", "dnaiChgType": "LATE"}
_routing = st.none() | st.fixed_dictionaries(
    {"routeToLocs": one_of([_ROUTE], [_ROUTE | {"dnai": "far"}])},
    optional={
        "appReloc": st.booleans(),
        "upPathChgSub": one_of(_PATH_CHANGES, None),
        "tempVals": one_of([{"startTime": _time(60), "stopTime": _time(300)}], None),
        "spVal": one_of({"presenceInfoList": {"7": _AREA}}, None),
    },
)
_rates = one_of("64 Kbps", "128500 bps", "70 Mbps", REFUSED_RATE, None)
_component_changes = some(
    medType=one_of("AUDIO", "VIDEO", "DATA"),
    fStatus=one_of("ENABLED", "DISABLED", "ENABLED-UPLINK", "REMOVED"),
    marBwUl=_rates,
    marBwDl=_rates,
    contVer=one_of(1, 2, 3),
    altSerReqs=one_of(["low"], ["voice", "low"], None),
    disUeNotif=st.booleans(),
    sharingKeyDl=one_of(1, 2, None),
    prioSharingInd=one_of("ENABLED", "DISABLED"),
    medSubComps=some(**{str(n): _sub_components(n) | st.none() for n in (1, 2)}).filter(bool),
)


def _component(number, changes, media=None, rtcp=None):
    flows = {key: sub for key, sub in (("1", media), ("2", rtcp)) if sub}
    whole = {"medType": "AUDIO", "medSubComps": flows} if flows else {}
    return {"medCompN": number} | changes | whole


def _whole_components(number):
    return st.builds(
        _component,
        st.just(number),
        _component_changes,
        _sub_components(1),
        st.none() | _sub_components(2),
    )


def _component_patches(number):
    change = st.builds(_component, st.just(number), _component_changes)
    return st.one_of(change, _whole_components(number), st.none()).map(
        lambda patch: {"medComponents": {str(number): patch}}
    )


def _subscription(events, threshold):
    listed = [_MONITORING.get(event, {"event": event}) for event in events]
    usage = {"usgThres": threshold} if threshold else {}
    usage |= {"qosMon": {"repThreshDl": 20}} if "delay over a threshold" in events else {}
    listed += [{"event": "USAGE_REPORT"}] if threshold else []
    return {"events": listed, "notifUri": "http://af.test/events"} | usage


_MONITORING = {
    "delay over a threshold": {"event": "QOS_MONITORING", "waitTime": 1},
    "delay each minute": {"event": "QOS_MONITORING", "notifMethod": "PERIODIC", "repPeriod": 60},
}
_EVENTS = (
    *("SUCCESSFUL_RESOURCES_ALLOCATION", "FAILED_RESOURCES_ALLOCATION"),
    *("QOS_NOTIF", "ACCESS_TYPE_CHANGE", "PLMN_CHG"),
    *("ANI_REPORT", "CHARGING_CORRELATION", "EPS_FALLBACK", "OUT_OF_CREDIT", *_MONITORING),
)
subscriptions = st.builds(
    _subscription,
    st.lists(one_of(*_EVENTS), min_size=1, max_size=3, unique=True),
    one_of(None, {"totalVolume": 1000}, {"totalVolume": 2000, "duration": 60}, {"duration": 2}),
)
_sponsoring = st.fixed_dictionaries(
    {
        "sponId": one_of("acme", "zenith"),
        "aspId": st.just("video"),
        "sponStatus": one_of("SPONSOR_ENABLED", "SPONSOR_DISABLED"),
    }
)
other_patches = st.one_of(
    _sponsoring,
    st.fixed_dictionaries({"afRoutReq": _routing}),
    st.fixed_dictionaries({"evSubsc": subscriptions | st.none()}),
    st.fixed_dictionaries({"mpsId": st.just("mps"), "resPrio": one_of("PRIO_2", "PRIO_16")}),
    st.fixed_dictionaries(
        {"mcpttId": st.just("group"), "resPrio": one_of("PRIO_2", "PRIO_16")},
        optional={"preemptControlInfo": one_of("MOST_RECENT", "HIGHEST_BW")},
    ),
)
media_patches = _component_patches(1) | _component_patches(2)
creates = st.builds(
    lambda components, extras: (
        {"notifUri": "http://af.test/ended", "suppFeat": "fffffff", "medComponents": components}
        | {name: value for extra in extras for name, value in extra.items()}
    ),
    st.fixed_dictionaries({"1": _whole_components(1)}, optional={"2": _whole_components(2)}),
    st.lists(other_patches, max_size=3),
)


def _news(trigger, **members):
    return st.fixed_dictionaries({"repPolicyCtrlReqTriggers": st.just([trigger]), **members})


_ARP = {"priorityLevel": 5, "preemptCap": "NOT_PREEMPT", "preemptVuln": "PREEMPTABLE"}
smf_news = st.one_of(
    st.just({}),
    _news(
        "SE_AMBR_CH",
        subsSessAmbr=st.fixed_dictionaries(
            {"uplink": one_of("1500 Kbps", "2 Gbps", REFUSED_AMBR), "downlink": st.just("1 Gbps")}
        ),
    ),
    _news(
        "DEF_QOS_CH",
        subsDefQos=one_of({"5qi": 8, "arp": _ARP, "priorityLevel": 20}, {"5qi": 9, "arp": _ARP}),
    ),
    _news("UE_IP_CH", ipv4Address=one_of("10.0.0.1", "10.0.0.2")),
    _news("PS_DA_OFF", **{"3gppPsDataOffStatus": st.booleans()}),
    _news("AN_INFO", ueTimeZone=one_of("+01:00", "+02:00")),
    _news("AN_CH_COR", accNetChIds=st.just([{"accNetChaIdValue": 1, "sessionChScope": True}])),
    _news("MA_PDU", maPduInd=st.just("MA_PDU_REQUEST"), atsssCapab=st.just("ATSSS_LL")),
    _news("RAT_TY_CH", ratType=one_of("NR", "EUTRA")),
    _news(
        "PRA_CH",
        repPraInfos=one_of("IN_AREA", "OUT_OF_AREA").map(
            lambda state: {"7": {"praId": "7", "presenceState": state}}
        ),
    ),
)


def has_media(request):
    return any(
        each.get("fStatus") != "REMOVED" for each in request.get("medComponents", {}).values()
    )


def flows_in(request):
    """(direction, UE's port, remote port) of each flow that an AF asks for."""
    for component in request.get("medComponents", {}).values():
        if component.get("fStatus") != "REMOVED":
            for sub in component.get("medSubComps", {}).values():
                for words in map(str.split, sub["fDescs"]):
                    uplink = words[1] == "in"
                    yield ("UPLINK", words[5], words[8]) if uplink else ("DOWNLINK", *words[8:4:-3])


def flows_held(rules):
    return {
        (each, words[8], words[5])
        for rule in rules
        for direction, description in rule.flows
        if len(words := description.split()) == 9 and words[4].removesuffix("/32") == REMOTE
        for each in ("UPLINK", "DOWNLINK")
        if direction in (each, "BIDIRECTIONAL")
    }


def as_final_answer(request, patch):
    """The components that are left when a patch ends a fork (TS 29.514 B.3.2)."""
    named = {key: component for key, component in patch["medComponents"].items() if component}
    left = {
        key: each for key, each in request["medComponents"].items() if key in named or not named
    }
    for key, component in named.items():
        if subs := [sub for sub, value in component.get("medSubComps", {}).items() if value]:
            left[key]["medSubComps"] = {sub: left[key]["medSubComps"][sub] for sub in subs}
    return left
