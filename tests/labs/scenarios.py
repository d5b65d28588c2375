"""What each core is put through. The checks look at the UPF, the gNB and the UE alone."""

from tests.labs.user_plane import TRAFFIC, fate_of
from tests.support import SM_POLICIES, Af, components, flow_pair, media

# Of the subscription.
AMBR = [100_000, 200_000]
DEFAULT_5QI = 5
ARP = {"priorityLevel": 8, "preemptCap": "NOT_PREEMPT", "preemptVuln": "NOT_PREEMPTABLE"}

_RULES = """
version: 1
pcc_rules:
  tv:
    flows: {remote: 203.0.113.5, protocol: udp, port: 5000}
    qos: {5qi: 6}
    max_rate: %s
    charging: {rating_group: 20}
  dns: {flows: {protocol: udp, port: 53}, qos: {5qi: 7}}
  banned: {flows: 192.0.2.66, gate: closed}
  downloads: {flows: {direction: downlink}, qos: {5qi: 8}}
  metered: {flows: any, charging: {rating_group: 1, offline: true}}
defaults: %s
"""


def policy(defaults, tv_rate="2 Mbps"):
    return _RULES % (tv_rate, defaults)


def call(stage):
    session = stage.attach(1)
    before = stage.see(session, "PDU session")
    stage.check("PDU session", _passes(before) and before["web"]["mbr"] == AMBR)

    af = Af(session).open()
    _check_media(stage, "voice call", stage.see(session, "voice call"), "rtp", 1, 64)
    video = media(session.ipv4, 2, medType="VIDEO", rate="500 Kbps")
    af.patch(medComponents=components(video)).expect(200)
    effect = stage.see(session, "video added")
    _check_media(stage, "video added", effect, "video", 2, 500)
    _check_media(stage, "voice call", effect, "rtp", 1, 64)
    for rate in (80, 96):
        af.patch_media(marBwUl=f"{rate} Kbps", marBwDl=f"{rate} Kbps").expect(200)
        effect = stage.see(session, f"voice at {rate} Kbps")
        stage.check("new rate: media passes", _passes(effect))
        stage.check("new rate: the UPF guarantees it", _guarantees(effect, "rtp", rate))

    af.patch_media(fStatus="DISABLED").expect(200)
    effect = stage.see(session, "hold")
    stage.check("hold: RTCP and video pass", _passes(effect, but="rtp"))
    stage.check("hold: RTP is stopped", _is_stopped(effect, "rtp"))
    af.patch_media(fStatus="ENABLED").expect(200)
    _check_media(stage, "voice call", stage.see(session, "resumed"), "rtp", 1, 96)

    af.delete().expect(204)
    stage.check("hang-up", stage.see(session, "hang-up") == before)
    af = Af(session).open()
    _check_media(stage, "voice call", stage.see(session, "second call"), "rtp", 1, 64)
    af.delete().expect(204)
    stage.check("hang-up", stage.see(session, "second hang-up") == before)
    stage.idle_and_back(session)
    stage.check("service request", stage.see(session, "service request") == before)
    _release(stage, session)


def call_waiting(stage):
    """A P-CSCF's signalling, a video call, and a second call to which the UE only listens."""
    session = stage.attach(2)
    sip = flow_pair(session.ipv4, 5060, remote_port=5060)
    flows = {"1": {"fNum": 1, "flowUsage": "AF_SIGNALLING", "fDescs": sip}}
    Af(session, medComponents={"0": {"medCompN": 0, "medSubComps": flows}}).open()
    effect = stage.see(session, "registered")
    stage.check("signalling", _passes(effect) and fate_of(effect, "sip")["gnb"] == DEFAULT_5QI)
    video = media(session.ipv4, 2, medType="VIDEO", rate="500 Kbps")
    Af(session, medComponents=components(video, media(session.ipv4, 3))).open()
    stage.see(session, "video call")
    one_way = {"1": {"fNum": 1, "fDescs": flow_pair(session.ipv4)[:1]}}
    second = Af(session, medComponents=components(media(session.ipv4, medSubComps=one_way)))
    is_taken = second.create().status == 201
    effect = stage.see(session, "second call")
    stage.check("second call: media passes", is_taken and _passes(effect))
    stage.check("second call: the UPF guarantees it", fate_of(effect, "rtp")["gbr"][1] == 64)
    stage.idle_and_back(session)
    stage.check("service request", _passes(stage.see(session, "service request")))
    _release(stage, session)


def one_way(stage):
    """Media that only the UE sends."""
    session = stage.attach(11)
    before = stage.see(session, "PDU session")
    uplink = {"1": {"fNum": 1, "fDescs": flow_pair(session.ipv4)[1:]}}
    Af(session, medComponents=components(media(session.ipv4, medSubComps=uplink))).open()
    effect = stage.see(session, "uplink media")
    stage.check("one-way media: other traffic is left alone", effect["web"] == before["web"])
    _release(stage, session)


def operator_rules(stage):
    stage.set_policy(policy("{pcc_rules: [tv, dns, banned]}"))
    session = stage.attach(3)
    effect = stage.see(session, "PDU session")
    _check_rules(stage, "first rules", effect)
    stage.check("first rules: the UE has the flows", _5qis(effect, "ue") == [6, 7, DEFAULT_5QI])
    stage.check("first rules: the gNB has the flows", _5qis(effect, "gnb") == [6, 7, DEFAULT_5QI])

    stage.set_policy(policy("{pcc_rules: [tv, dns]}", tv_rate="1 Mbps"))
    effect = stage.see(session, "a lower rate, and no block")
    stage.check("live change: other traffic passes", _passes(effect, but="banned"))
    stage.check("live change: a rule's rate", fate_of(effect, "tv")["mbr"] == [1000, 1000])
    stage.check("live change: the AMBR still holds", fate_of(effect, "dns")["mbr"] == AMBR)
    stage.check("live change: a block is lifted", not _is_stopped(effect, "banned"))
    _release(stage, session)


def rules_for_all_traffic(stage):
    stage.set_policy(policy("{pcc_rules: [downloads, metered]}"))
    session = stage.attach(4)
    effect = stage.see(session, "PDU session")
    stage.check("rules for all traffic", _passes(effect))
    Af(session).open()
    stage.check("rules for all traffic", _passes(stage.see(session, "voice call")))
    _release(stage, session)


def live_change(stage):
    session = stage.attach(5)
    before = stage.see(session, "PDU session")
    stage.set_policy(policy("{pcc_rules: [tv, banned]}"))
    effect = stage.see(session, "new rules")
    _check_rules(stage, "live change", effect)
    stage.check("live change: the UE has the flow", fate_of(effect, "tv")["ue"] == 6)
    stage.set_policy(policy("{}"))
    stage.check("live change: rules are taken back", stage.see(session, "no rules") == before)
    stage.set_policy(policy("{ambr: 10 Mbps, default_qos: {5qi: 9}}"))
    effect = stage.see(session, "new AMBR and default QoS")
    stage.check("live change: other traffic passes", _passes(effect))
    stage.check("live change: AMBR", effect["web"]["mbr"] == [10_000, 10_000])
    stage.check("live change: default QoS", effect["web"]["ue"] == 9)
    stage.idle_and_back(session)
    stage.check("service request", _passes(stage.see(session, "service request")))
    _release(stage, session)


def pcf_restart(lab):
    session = lab.attach(6)
    before = lab.see(session, "PDU session")
    af = Af(session).open()
    during = lab.see(session, "voice call")
    lab.restart_pcf()
    lab.check("PCF restart", lab.see(session, "PCF restarted") == during != before)
    af.delete().expect(204)
    lab.check("PCF restart", lab.see(session, "hang-up") == before)
    _release(lab, session)


def smf_restart(lab):
    """A new subscriber gets the address of one that was lost, and from Open5GS its callback."""
    lab.restart_smf()
    lost = lab.attach(7)
    lost_af = Af(lost).open()
    lab.see(lost, "voice call")
    lab.restart_smf()
    session = lab.attach(8)
    before = lab.see(session, "another subscriber's PDU session")
    lost_af.patch(medComponents=components(media(lost.ipv4, 2, medType="VIDEO")))
    effect = lab.see(session, "the lost one adds video")
    lab.check("SMF restart: the new session is left alone", effect == before)
    lab.check("SMF restart: the lost call's AF is told", lost_af.wait_for_termination())
    lab.set_policy(
        f"version: 1\nsession_rules: [{{match: {{supi: {lost.supi}}}, then: {{allow: false}}}}]"
    )
    effect = lab.see(session, "the lost one is barred")
    lab.check("SMF restart: the new session is left alone", effect == before and _passes(effect))
    af = Af(session).open()
    lab.check("SMF restart: a new call", lab.see(session, "new call") != before)
    af.delete().expect(204)
    lab.check("SMF restart: a new call", lab.see(session, "hang-up") == before)
    _release(lab, session)


def swap(lab):
    """A PDU session of the earlier PCF's is released after ours has taken over."""
    earlier = lab.attach(9, decision=first_decision())
    session = lab.attach(10)
    lab.release(earlier)
    before = lab.see(session, "the earlier PCF's session is released")
    lab.check("swap", not earlier.plane.pdrs and Af(session).create().status == 201)
    lab.check("swap", lab.see(session, "voice call") != before)
    _release(lab, session)


def first_decision():
    """The least with which each of the SMFs sets up a PDU session."""
    ambr = {"uplink": "100 Mbps", "downlink": "200 Mbps"}
    qos = {"5qi": DEFAULT_5QI, "arp": ARP}
    flow = {
        "flowDescription": "permit out ip from any to assigned",
        "flowDirection": "BIDIRECTIONAL",
        "packFiltId": "1",
    }
    rule = {"pccRuleId": "1", "precedence": 255, "refQosData": ["1"], "refTcData": ["1"]}
    return {
        "sessRules": {"1": {"sessRuleId": "1", "authSessAmbr": ambr, "authDefQos": qos}},
        "pccRules": {"1": rule | {"flowInfos": [flow]}},
        "qosDecs": {"1": {"qosId": "1", "defQosFlowIndication": True} | qos},
        "traffContDecs": {"1": {"tcId": "1", "flowStatus": "ENABLED"}},
        "suppFeat": "0",
    }


# These need no more than a Stage, so the tests play them too.
PLAIN = (call, call_waiting, one_way, operator_rules, rules_for_all_traffic, live_change)
SCENARIOS = (*PLAIN, pcf_restart, smf_restart, swap)


def _check_media(stage, name, effect, traffic, five_qi, rate):
    fate = fate_of(effect, traffic)
    stage.check(f"{name}: media passes", _passes(effect))
    stage.check(f"{name}: the UE has the flow", fate["ue"] == five_qi)
    stage.check(f"{name}: the gNB has the flow", fate["gnb"] == five_qi)
    stage.check(f"{name}: the UPF guarantees it", _guarantees(effect, traffic, rate))


def _check_rules(stage, name, effect):
    stage.check(f"{name}: other traffic passes", _passes(effect, but="banned"))
    stage.check(f"{name}: a non-GBR rate limit", fate_of(effect, "tv")["mbr"] == [2000, 2000])
    stage.check(f"{name}: a block", _is_stopped(effect, "banned"))


def _release(stage, session):
    stage.release(session)
    effect = stage.see(session, "release")
    # The PCF also knows an association by SUPI and PDU session id.
    is_freed = stage.pcf.http.get(f"{SM_POLICIES}/{session.supi}-5").status == 404
    stage.check("release", is_freed and effect["web"]["downlink"] == "drop")


def _passes(effect, but=None):
    """Nothing is at fault, and no traffic is dropped, buffered or throttled."""
    fates = [fate_of(effect, name) for name in TRAFFIC if name != but]
    return not effect["faults"] and all(
        fate["uplink"] == fate["downlink"] == "forward" and fate["ue"] and fate["mbr"][1] != 1
        for fate in fates
    )


def _is_stopped(effect, traffic):
    """Dropped, or held to 1 Kbps."""
    fate = fate_of(effect, traffic)
    return fate["uplink"] == fate["downlink"] == "drop" or fate["mbr"] == [1, 1]


def _guarantees(effect, traffic, rate):
    """Where RTCP shares the rule, it adds 5% (TS 29.513 7.3.3)."""
    return all(rate <= each <= rate * 1.05 + 1 for each in fate_of(effect, traffic)["gbr"])


def _5qis(effect, at):
    return [fate_of(effect, name)[at] for name in ("tv", "dns", "web")]
