"""Decisions that TS 29.512 allows and that an SMF gets wrong: the reasons for its profile.

The lab sends them in the PCF's place. A check holds if the SMF still has the quirk.
"""

from tests.labs.scenarios import ARP, first_decision
from tests.labs.user_plane import fate_of
from tests.support.decisions import changed

_RTP = "permit out 17 from 198.51.100.10/32 30000 to assigned 50000"
_VIDEO = "permit out 17 from 198.51.100.10/32 30000 to assigned 50002"
_ALL = "permit out ip from any to assigned"


def rule(id_, *descriptions, rate="64 Kbps", gate="ENABLED", direction="BIDIRECTIONAL", **members):
    """A change that states one rule, with a guaranteed rate or else with 5QI 8."""
    flows = [
        {"flowDescription": description, "flowDirection": direction, "packFiltId": str(number)}
        for number, description in enumerate(descriptions, start=1)
    ]
    pcc = {"pccRuleId": id_, "precedence": 10 + int(id_), "flowInfos": flows}
    rates = dict.fromkeys(("gbrUl", "gbrDl", "maxbrUl", "maxbrDl"), rate) if rate else {}
    return {
        "pccRules": {id_: pcc | {"refQosData": [id_], "refTcData": [id_]} | members},
        "qosDecs": {id_: {"qosId": id_, "5qi": 1 if rate else 8, "arp": ARP} | rates},
        "traffContDecs": {id_: {"tcId": id_, "flowStatus": gate}},
    }


def free5gc_quirks(lab):
    bare = changed(first_decision(), {"pccRules": {"1": {"refQosData": None}}, "qosDecs": None})

    def first(number, name, *changes):
        decision = bare
        for change in changes:
            decision = changed(decision, change)
        return lab.see(lab.attach(number, decision), name)

    effect = first(21, "a default rule with QoS data", first_decision())
    lab.check(
        "the UE gets two match-all rules", "two QoS rules have one precedence" in effect["faults"]
    )
    effect = first(22, "a host without a length", rule("2", _RTP.replace("/32", "")))
    lab.check("a host without a length is dropped", "a QoS rule has no filter" in effect["faults"])
    effect = first(23, "all downlink traffic", rule("2", _ALL, rate=None, direction="DOWNLINK"))
    lab.check("it makes a downlink match-all filter", "DOWNLINK match-all" in str(effect["faults"]))
    charging = {"chgDecs": {"2": {"chgId": "2", "ratingGroup": 20}}}
    effect = first(24, "charging without a method", rule("2", _RTP, refChgData=["2"]), charging)
    lab.check("charging without a method fails the session", effect["web"]["ue"] is None)
    charging["chgDecs"]["2"]["offline"] = True
    rules = rule("2", _ALL, refChgData=["2"]), rule("3", _RTP)
    effect = first(25, "all traffic is charged, and another rule is not", *rules, charging)
    lab.check("so does an uncharged rule beside a charged match-all", effect["web"]["ue"] is None)

    session = lab.attach(26, bare)
    lab.see(session, "PDU session")

    def rtp(name, change):
        lab.notify(session, change)
        return fate_of(lab.see(session, name), "rtp")

    fate = rtp("a closed gate", rule("2", _RTP, gate="DISABLED"))
    lab.check("a notification changes only the UPF", (fate["ue"], fate["gnb"]) == (5, None))
    lab.check("gates are not read", fate["downlink"] == "forward")
    fate = rtp("a new rate", rule("2", _RTP, rate="80 Kbps"))
    lab.check("a changed rate keeps the old QER", fate["gbr"] == [64, 64])
    fate = rtp("the same again", rule("2", _RTP, rate="80 Kbps"))
    lab.check("a second change leaves no QER", fate["gbr"] == [0, 0])
    gone = {"pccRules": {"2": None}, "qosDecs": {"2": None}}
    for change in (gone, rule("2", _RTP, rate=None), gone):
        lab.notify(session, change)
    fate = rtp("a second non-GBR rule", rule("2", _RTP, rate=None))
    lab.check("a removed non-GBR rule takes the AMBR with it", fate["mbr"] == [0, 0])
    for _ in range(60):
        lab.notify(session, gone), lab.notify(session, rule("2", _RTP))
    # Too many to keep.
    lab.exchanges.clear()
    lab.check("the 63rd flow gets no QER", fate_of(session.plane.effect(), "rtp")["gbr"] == [0, 0])
    lab.release(session)
    lab.check("an unknown context gets 400", lab.notify(session, {}) == 400)
    lab.see(session, "release")


def sdcore_quirks(lab):
    def after(number, name, *changes, first=None):
        session = lab.attach(number, changed(first_decision(), first or {}))
        effect = lab.see(session, "PDU session" if changes else name)
        for change in changes:
            lab.notify(session, change)
            effect = lab.see(session, name)
        return effect

    effect = after(21, "a new rule", rule("2", _RTP))
    lab.check("a new rule buffers its downlink", fate_of(effect, "rtp")["downlink"] == "buffer")
    effect = after(22, "a rule, and its removal", rule("2", _RTP), {"pccRules": {"2": None}})
    lab.check(
        "a null releases the default flow", "the gNB lacks the default QoS flow" in effect["faults"]
    )
    lab.check("a null leaves the rule at the UPF", fate_of(effect, "rtp")["gbr"] == [64, 64])
    effect = after(23, "two new rules", changed(rule("2", _RTP), rule("3", _VIDEO)))
    reached = [fate_of(effect, name)["gbr"] != [0, 0] for name in ("rtp", "video")]
    lab.check("of two new rules one reaches the UPF", sum(reached) == 1)
    effect = after(24, "an empty notification", {})
    lab.check("an empty notification buffers all downlink", effect["web"]["downlink"] == "buffer")
    effect = after(25, "two filters in a rule", first=rule("2", _RTP, _VIDEO))
    lab.check("only the first filter reaches the UPF", fate_of(effect, "video")["mbr"] != [64, 64])
    effect = after(26, "a port alone", first=rule("2", "permit out 17 from any 53 to assigned"))
    lab.check("`any to assigned` matches all at the UE", effect["web"]["ue"] == 1)
    closed = rule("2", _RTP, rate="80 Kbps", gate="DISABLED")
    fate = fate_of(after(27, "a first rule changes", closed, first=rule("2", _RTP)), "rtp")
    lab.check(
        "a first rule keeps its downlink", (fate["downlink"], fate["mbr"][1]) == ("forward", 64)
    )

    session = lab.attach(28, first_decision())
    lab.see(session, "PDU session")
    lab.notify(session, rule("2", _RTP))
    lab.see(session, "a new rule")
    lab.idle_and_back(session)
    faults = lab.see(session, "service request")["faults"]
    lab.check(
        "the gNB then gets the last notification's flows alone", "the gNB lacks" in str(faults)
    )
    lab.restart_smf()
    lab.check("an unknown context gets 500", lab.notify(session, rule("3", _VIDEO)) == 500)
    lab.see(session, "release")


def open5gs_quirks(lab):
    first = changed(first_decision(), dict.fromkeys(("pccRules", "qosDecs", "traffContDecs")))
    session = lab.attach(21, changed(first, rule("2", _ALL, rate=None, direction="DOWNLINK")))
    faults = lab.see(session, "all downlink traffic")["faults"]
    lab.check("it makes a downlink match-all filter", "DOWNLINK match-all" in str(faults))
    session = lab.attach(22, changed(first, rule("2", _RTP, direction="UPLINK")))
    web = lab.see(session, "an uplink filter alone")["web"]
    lab.check("an uplink rule takes all downlink traffic", web["mbr"][1] == 64)


QUIRKS = {"open5gs": open5gs_quirks, "free5gc": free5gc_quirks, "sd-core": sdcore_quirks}
