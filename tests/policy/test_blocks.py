"""No request of an AF opens what an operator's rule blocks."""

import json
import random
from itertools import product

import pytest

from pcf.v1.admin_subscribers_pb2 import UpdateSubscriberRequest
from tests.admin.operating import Operator
from tests.sessions.features.steps import explained
from tests.support import REMOTE, RTP_PORT, Af, Smf, components, media
from tests.support.packets import Packet, matches, passes, rule_for
from tests.support.udr import Udr

BANNED = Packet("192.0.2.66")
OTHER = Packet("192.0.2.67")
CALL = Packet(REMOTE, 30000, RTP_PORT, protocol=17)
ROUTE = {"routeToLocs": [{"dnai": "edge", "routeProfId": "1"}]}
PROFILES = {1: "standard", 2: "open5gs", 3: "free5gc", 4: "sdcore"}

POLICY = """
version: 1
allowances:
  prepaid: {volume: 0, reset: never, when_spent: block}
pcc_rules:
  pinholes: {flows: any, gate: closed, af_may_open: true}
  banned: {flows: 192.0.2.66, gate: closed}
  late: {flows: 192.0.2.66, gate: closed, precedence: 240}
  portal: {flows: 192.0.2.66, redirect: "https://portal.example"}
  inbound: {flows: 192.0.2.66, gate: downlink_only}
  voice: {flows: {dscp: EF}}
  filter: {predefined: Child-Filter}
  garden: {flows: 198.51.100.0/24}
  wall: {flows: any, gate: closed}
emergency: {pcc_rules: [garden, wall]}
session_rules:
  - {match: {sst: 2}, then: {smf_profile: open5gs}}
  - {match: {sst: 3}, then: {smf_profile: free5gc}}
  - {match: {sst: 4}, then: {smf_profile: sdcore}}
  - {match: {group: banned}, then: {pcc_rules: banned}}
  - {match: {dnn: banned}, then: {pcc_rules: banned}}
  - {match: {dnn: late}, then: {pcc_rules: late}}
  - {match: {dnn: portal}, then: {pcc_rules: portal}}
  - {match: {dnn: inbound}, then: {pcc_rules: inbound}}
  - {match: {dnn: odd}, then: {pcc_rules: [voice, filter]}}
  - {match: {dnn: three}, then: {pcc_rules: [banned, late, portal]}}
  - {match: {dnn: garden}, then: {pcc_rules: [garden, wall]}}
  - {match: {dnn: wall}, then: {pcc_rules: [banned, wall]}}
  - {match: {dnn: pinholes}, then: {pcc_rules: [pinholes, banned]}}
  - {match: {dnn: prepaid}, then: {allowance: prepaid, pcc_rules: banned}}
"""


@pytest.fixture(scope="module")
def udr(peer):
    return Udr(peer)


@pytest.fixture(scope="module")
def pcf(start_module_pcf, udr):
    return start_module_pcf(policy=POLICY, udr={"api_root": udr.url, "traffic_influence": True})


def asking(smf, *descriptions, usage=None, **members):
    flow = {"fNum": 1, "fDescs": descriptions or [f"permit out ip from any to {smf.ipv4}"]}
    flow |= {"flowUsage": usage} if usage else {}
    component = {"medCompN": 1, "medType": "VIDEO", "medSubComps": {"1": flow}}
    return Af(smf, medComponents={"1": component}, **members)


def influence(smf, *descriptions):
    return {
        "supi": smf.supi,
        "dnn": smf.context["dnn"],
        "trafficFilters": [{"flowId": 1, "flowDescriptions": descriptions}],
        "trafficRoutes": ROUTE["routeToLocs"],
    }


@pytest.mark.parametrize("sst", PROFILES, ids=PROFILES.values())
@pytest.mark.parametrize("dnn", ["banned", "late", "portal"])
def test_a_broad_request_gets_all_but_the_blocked_server(pcf, dnn, sst):
    smf = Smf(pcf, dnn=dnn, sliceInfo={"sst": sst}).open()
    af = asking(smf).open()
    smf.sync()
    assert not passes(smf, BANNED)
    assert rule_for(smf, OTHER).qos["5qi"] == 2
    assert f"partly blocked (PCC rule '{dnn}' blocks it" in explained(af)


@pytest.mark.parametrize(
    "members",
    [
        {"usage": "AF_SIGNALLING"},
        {"sponId": "acme", "aspId": "films"},
        {"afRoutReq": ROUTE},
        {"servUrn": "sos"},
        {"mpsId": "gov"},
    ],
)
def test_no_kind_of_request_opens_it(pcf, members):
    smf = Smf(pcf, dnn="banned").open()
    asking(smf, f"permit out 6 from any 443 to {smf.ipv4}", **members).open()
    assert len(smf.sync()) == 2
    assert not passes(smf, BANNED)


@pytest.mark.parametrize(
    "members",
    [
        {"afRoutReq": ROUTE},
        {"afRoutReq": ROUTE, "afAppId": "game"},
        {"afAppId": "game", "sponId": "acme", "aspId": "films"},
    ],
)
def test_nor_does_one_without_media(pcf, members):
    smf = Smf(pcf, dnn="banned").open()
    Af(smf, medComponents=None, **members).open()
    assert len(smf.sync()) == 2
    assert not passes(smf, BANNED._replace(app_id="game"))


def test_nor_does_traffic_influence(pcf, udr):
    smf = Smf(pcf, dnn="banned")
    udr.influence.append(influence(smf, "permit out 6 from any 443 to any"))
    assert not passes(smf.open(), BANNED)
    assert "routeToLocs" in rule_for(smf, OTHER).traffic_control


def test_nor_does_a_patch_that_widens_a_filter(pcf):
    smf = Smf(pcf, dnn="banned").open()
    af = asking(smf, "permit out 6 from 192.0.2.67 443 to any").open()
    wider = {"1": {"fNum": 1, "fDescs": ["permit out 6 from 192.0.2.0/24 443 to any"]}}
    af.patch_media(medSubComps=wider).expect(200)
    smf.sync()
    assert (passes(smf, BANNED), rule_for(smf, OTHER).qos["5qi"]) == (False, 2)


def test_a_request_for_nothing_but_blocked_traffic_is_refused(pcf):
    smf = Smf(pcf, dnn="banned").open()
    refused = asking(smf, "permit out 6 from 192.0.2.66 443 to any").create()
    assert refused.problem == (403, "REQUESTED_SERVICE_NOT_AUTHORIZED")
    assert "PCC rule 'banned' blocks it, and has no af_may_open" in pcf.core.log


def test_what_an_earlier_rule_lets_through_still_gets_its_qos(pcf):
    smf = Smf(pcf, dnn="garden").open()
    asking(smf, "permit out ip from 198.51.100.7 to any").open()
    Af(smf).open()
    smf.sync()
    assert rule_for(smf, CALL).qos["5qi"] == 1
    assert rule_for(smf, Packet("198.51.100.7")).qos["5qi"] == 2
    assert asking(smf).create().status == 403
    assert not passes(smf, OTHER)


def test_the_policy_can_let_afs_open_one_block_and_not_another(pcf):
    smf = Smf(pcf, dnn="pinholes").open()
    assert not passes(smf, OTHER)
    asking(smf).open()
    smf.sync()
    assert (passes(smf, OTHER), passes(smf, BANNED)) == (True, False)


def test_an_emergency_call_passes_a_block_of_all_hosts_and_opens_nothing_else(pcf):
    smf = Smf(pcf, dnn="wall").open()
    assert Af(smf).create().status == 403
    Af(smf, servUrn="urn:service:sos").open()
    asking(smf, servUrn="sos").open()
    asking(smf, "permit out 6 from 192.0.2.66 443 to any", servUrn="sos").open()
    smf.sync()
    assert [passes(smf, each) for each in (CALL, OTHER, BANNED)] == [True, False, False]


def test_on_an_emergency_dnn_a_call_opens_what_it_needs(pcf):
    smf = Smf(pcf, dnn="sos").open()
    asking(smf, "permit out 6 from any 443 to any", servUrn="sos").open()
    smf.sync()
    assert passes(smf, OTHER)


def test_a_spent_allowance_spares_calls_but_not_mere_steering(pcf, udr):
    smf = Smf(pcf, dnn="prepaid")
    udr.influence.append(influence(smf, "permit out ip from any to any"))
    smf.open()
    assert Af(smf, medComponents=None, afRoutReq=ROUTE).create().status == 403
    Af(smf).open()
    asking(smf, "permit out 6 from 192.0.2.0/24 80 to any").open()
    smf.sync()
    packets = (CALL, OTHER, OTHER._replace(port=80), BANNED._replace(port=80))
    assert [passes(smf, each) for each in packets] == [True, False, True, False]


def ban(pcf, smf, groups=("banned",)):
    request = {"supi": smf.supi, "groups": {"names": groups}}
    Operator(pcf).stub.UpdateSubscriber(UpdateSubscriberRequest(**request))
    smf.sync()


def test_a_new_block_reaches_what_was_granted_and_gives_it_back(pcf):
    smf = Smf(pcf).open()
    asking(smf, "permit out 6 from any 443 to any").open()
    asking(smf, "permit out 6 from 192.0.2.66 80 to any").open()
    ban(pcf, smf)
    assert not passes(smf, BANNED)
    assert not passes(smf, BANNED._replace(port=80))
    ban(pcf, smf, groups=())
    assert rule_for(smf, BANNED._replace(port=80)).qos["5qi"] == 2


def test_afs_cannot_keep_a_block_out_by_filling_the_smf(pcf):
    smf = Smf(pcf, sliceInfo={"sst": 3}).open()
    flows = (media(smf.ipv4, n, rate="8 Kbps", rtcp=n < 31) for n in range(1, 32))
    Af(smf, medComponents=components(*flows)).open()
    assert len(smf.sync()) == 62
    ban(pcf, smf)
    assert (len(smf.rules), passes(smf, BANNED)) == (62, False)


def test_no_call_gives_way_to_a_block_that_the_smf_would_ignore(pcf):
    smf = Smf(pcf, sliceInfo={"sst": 2}).open()
    Af(smf, medComponents=components(*(media(smf.ipv4, n) for n in (1, 2, 3)))).open()
    ban(pcf, smf)
    assert [rule.qos["5qi"] for rule in smf.rules] == [1, 1, 1]


def test_blocks_that_the_smf_ignores_give_way_to_a_call(pcf):
    smf = Smf(pcf, dnn="three", sliceInfo={"sst": 2}).open()
    Af(smf).open()
    assert 1 in [rule.qos["5qi"] for rule in smf.sync()]


@pytest.mark.parametrize(("sst", "is_behind"), [(1, False), (3, True)], ids=["standard", "free5gc"])
def test_a_one_way_request_follows_a_block_of_the_other_way_if_the_upf_matches_both(
    pcf, sst, is_behind
):
    smf = Smf(pcf, dnn="inbound", sliceInfo={"sst": sst}).open()
    asking(smf).open()
    gates = [rule.gate for rule in smf.sync()]
    assert (gates[0] == "ENABLED-DOWNLINK") == is_behind


@pytest.mark.parametrize(
    ("sst", "is_marked", "is_named"), [(1, True, True), (3, False, False), (4, False, False)]
)
def test_a_rule_that_would_do_harm_at_an_smf_is_left_out(pcf, sst, is_marked, is_named):
    smf = Smf(pcf, dnn="odd", sliceInfo={"sst": sst}).open()
    rules = smf.decision["pccRules"]
    assert ("tosTrafficClass" in str(rules), "Child-Filter" in rules) == (is_marked, is_named)


REMOTES = ["any", "192.0.2.0/24", "192.0.2.64/26", "192.0.2.66", "198.51.100.7", "2001:db8::/32"]
GATES = {"open": "ENABLED", "closed": "", "uplink_only": "UPLINK", "downlink_only": "DOWNLINK"}
PACKETS = [
    Packet(remote, port, protocol=protocol, direction=direction, app_id=app_id)
    for remote, port, protocol, direction, app_id in product(
        ["192.0.2.66", "192.0.2.67", "192.0.2.1", "198.51.100.7", "203.0.113.1", "2001:db8::7"],
        [53, 443, 9],
        [6, 17],
        ["UPLINK", "DOWNLINK"],
        ["game"],
    )
]


def random_flow(rng):
    flow = {"remote": rng.choice(REMOTES), "protocol": rng.choice(["ip", "ip", "6", "17"])}
    flow |= {"port": port} if (port := rng.choice(["", "", "53", "443", "50-500"])) else {}
    return flow | {"direction": rng.choice(["both", "both", "uplink", "downlink"])}


def random_rules(rng, number):
    """In the order in which they are matched."""
    # Open5GS has room for three, and an AF is to get one.
    most = 2 if PROFILES[number % 4 + 1] == "open5gs" else 4
    rules = [
        {"flows": [random_flow(rng) for _ in range(rng.randint(1, 2))], "gate": gate}
        for gate in rng.choices(list(GATES), [3, 3, 1, 1], k=rng.randint(1, most))
    ]
    fixed = sorted(rng.sample(range(1 + number, 241, 40), rng.randint(0, len(rules))))
    for rule, precedence in zip(rules, fixed, strict=False):
        rule["precedence"] = precedence
    return rules


def written_filter(flow):
    ports = f" {flow['port']}" if "port" in flow else ""
    return f"permit out {flow['protocol']} from {flow['remote']}{ports} to any"


def policy_passes(rules, packet):
    for rule in rules:
        for flow in rule["flows"]:
            way = "BIDIRECTIONAL" if flow["direction"] == "both" else flow["direction"].upper()
            info = {"flowDescription": written_filter(flow), "flowDirection": way}
            if matches({"flowInfos": [info]}, packet):
                return GATES[rule["gate"]] in ("ENABLED", packet.direction)
    return True


def random_request(rng, smf):
    flow = random_flow(rng)
    downlink = written_filter(flow)
    head, _, ends = downlink.replace(" out ", " in ").partition(" from ")
    uplink = f"{head} from any to {ends.removesuffix(' to any')}"
    members = rng.choice([{}, {"usage": "AF_SIGNALLING"}, {"sponId": "a", "aspId": "b"}, None])
    if members is None:
        return Af(smf, medComponents=None, afRoutReq=ROUTE, afAppId=rng.choice(["game", None]))
    return asking(smf, *rng.choice([[downlink], [uplink], [downlink, uplink]]), **members)


def test_whatever_afs_ask_for_each_packet_gets_the_gate_that_the_policy_gives(start_pcf, udr):
    rng = random.Random(29512)
    cases = [random_rules(rng, number) for number in range(40)]
    policy = {"version": 1, "defaults": {"media": {"allow_port_ranges": True}}}
    for number, rules in enumerate(cases):
        named = {f"rule {number}-{index}": rule for index, rule in enumerate(rules)}
        # Open5GS enforces no gate, and so may be sent none.
        then = {"pcc_rules": list(named), "smf_profile": PROFILES[(1, 3, 4)[number % 3]]}
        policy.setdefault("pcc_rules", {}).update(named)
        policy.setdefault("session_rules", []).append({"match": {"sst": number}, "then": then})
    pcf = start_pcf(policy=json.dumps(policy), udr={"api_root": udr.url, "traffic_influence": True})
    sessions, granted = [], 0
    for number in range(len(cases)):
        smf = Smf(pcf, sliceInfo={"sst": number}, pduSessionType="IPV4V6")
        udr.influence.append(influence(smf, written_filter(random_flow(rng))))
        afs = [random_request(rng, smf) for _ in range(3)]
        sessions.append((smf.open(), [af.request for af in afs]))
        granted += sum(af.create().expect(201, 403).status == 201 for af in afs)
    for rules, (smf, requests) in zip(cases, sessions, strict=True):
        smf.sync()
        wrong = [each for each in PACKETS if passes(smf, each) != policy_passes(rules, each)]
        assert not wrong, (rules, requests, smf.rules)
    assert granted > len(cases)
