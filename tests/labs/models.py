"""What each real SMF makes of a decision at the UPF, the gNB and the UE, quirks and all.

`test_recordings.py` holds these models to what the real SMFs did.
"""

from itertools import count, cycle

from tests.labs.user_plane import Filter, Pdr, Qer, QosRule, UserPlane
from tests.support.decisions import Rule, changed
from tests.support.values import bps

_MATCH_ALL = [("BIDIRECTIONAL", Filter())]
_GBR_5QIS = (1, 2, 3, 4, 65, 66, 67)


class _Model:
    """Made with the first decision. `apply` takes each change."""

    def __init__(self, ipv4, decision):
        self.plane = UserPlane(ipv4, fars={"forward": "forward", "buffer": "buffer"})
        (session_rule,) = decision["sessRules"].values()
        ambr = session_rule["authSessAmbr"]
        self._five_qi = session_rule["authDefQos"]["5qi"]
        self.plane.qers["ambr"] = Qer(1, mbr=_kbps(bps(ambr["uplink"]), bps(ambr["downlink"])))

    def service_request(self):
        pass

    def _add_default_flow(self):
        self.plane.qos_rules["default"] = QosRule(1, 255, _MATCH_ALL, is_default=True)
        self.plane.ue_flows[1] = self.plane.gnb_flows[1] = self._five_qi

    def _add_pdrs(self, key, precedence, filters, qers, downlink="forward"):
        for uplink, far in ((True, "forward"), (False, downlink)):
            self.plane.pdrs[key, uplink] = Pdr(uplink, precedence, filters, None, far, qers)

    def _remove_pdrs(self, key):
        return [self.plane.pdrs.pop((key, uplink), None) for uplink in (True, False)][0]


class Open5gs(_Model):
    def __init__(self, ipv4, decision):
        super().__init__(ipv4, decision)
        self._add_default_flow()
        self._add_pdrs("default", 65535, [], ["ambr"])
        self._qfis = count(2)
        self.apply(decision)

    def apply(self, change):
        plane = self.plane
        for id_, entry in change.get("pccRules", {}).items():
            held = plane.qos_rules.get(id_)
            if entry is None:
                self._remove_pdrs(id_)
                plane.qos_rules.pop(id_, None)
                continue
            rule = Rule.of(change, id_)
            if held is None:
                held = plane.qos_rules[id_] = QosRule(next(self._qfis), rule.data["precedence"], [])
                plane.ue_flows[held.qfi] = plane.gnb_flows[held.qfi] = rule.qos["5qi"]
            held.filters += [(way, Filter.of(text)) for way, text in rule.flows]
            plane.qers[id_] = _qer(held.qfi, rule)
            for uplink, other_way in ((True, "DOWNLINK"), (False, "UPLINK")):
                filters = [each for way, each in held.filters if way != other_way]
                qfi = held.qfi if uplink else None
                plane.pdrs[id_, uplink] = Pdr(
                    uplink, held.precedence, filters, qfi, "forward", [id_]
                )


class Free5gc(_Model):
    def __init__(self, ipv4, decision):
        super().__init__(ipv4, decision)
        self._decision = {}
        self._free_qfis = cycle(range(2, 64))
        # The QFI of each QoS id, and the QERs that the SMF still knows.
        self._qfis, self._known_qers = {}, {"ambr"}
        self._add_default_flow()
        try:
            self.apply(decision)
        except _Panic:
            self.plane = UserPlane("0.0.0.0")
            return
        for id_ in decision["pccRules"]:
            if (rule := Rule.of(decision, id_)).qos:
                qfi = self._qfis[rule.qos["qosId"]]
                filters = [(way, Filter.of(text)) for way, text in rule.flows]
                filters = [each for each in filters if _has_lengths(each[1])]
                self.plane.qos_rules[id_] = QosRule(qfi, rule.data["precedence"], filters)
        self.service_request()
        self.plane.ue_flows |= self.plane.gnb_flows

    def apply(self, change):
        self._decision = _replaced(self._decision, change)
        for id_, qos in change.get("qosDecs", {}).items():
            if qos is None:
                self._qfis.pop(id_, None)
        self._check_charging()
        removed = [self._remove_pdrs(id_) for id_ in change.get("pccRules", {})]
        for id_ in _stated(change):
            rule = Rule.of(self._decision, id_)
            qers = [] if rule.qos.get("5qi") in _GBR_5QIS else ["ambr"]
            qers += [self._qer_for(rule)] if rule.qos else []
            known = [each for each in qers if each in self._known_qers]
            self._add_pdrs(id_, rule.data["precedence"], [Filter.of(rule.flows[0][1])], known)
        # It forgets a removed PDR's QERs, though others share them.
        self._known_qers -= {each for pdr in removed if pdr for each in pdr.qers}

    def service_request(self):
        (session_rule,) = self._decision["sessRules"].values()
        flows = {qfi: self._decision["qosDecs"][id_]["5qi"] for id_, qfi in self._qfis.items()}
        self.plane.gnb_flows = flows | {1: session_rule["authDefQos"]["5qi"]}

    def _qer_for(self, rule):
        """Each QFI gets one QER, once."""
        if (id_ := rule.qos["qosId"]) not in self._qfis:
            self._qfis[id_] = next(qfi for qfi in self._free_qfis if qfi not in self._qfis.values())
        if (qfi := self._qfis[id_]) not in self.plane.qers:
            self.plane.qers[qfi] = _qer(qfi, rule)
            self._known_qers.add(qfi)
        return qfi

    def _check_charging(self):
        rules = [Rule.of(self._decision, id_) for id_ in self._decision["pccRules"]]
        charged = [rule for rule in rules if rule.charging]
        if not all(rule.charging.get("online") or rule.charging.get("offline") for rule in charged):
            raise _Panic("charging data has no method")
        whole = [rule for rule in rules if _is_any_to_assigned(rule.flows[0][1])]
        if any(rule.charging for rule in whole) and not all(
            rule.charging or rule in whole for rule in rules
        ):
            raise _Panic("a rule is not charged, and one for all traffic is")


class SdCore(_Model):
    """Of several rules and flows in a notification it takes any one: those at `picks`."""

    def __init__(self, ipv4, decision, picks=(0, 0)):
        super().__init__(ipv4, decision)
        self._first, self._last, self._picks = decision, decision, picks
        self._serial = count()
        (self._default_qfi,) = (
            int(id_) for id_, qos in decision["qosDecs"].items() if qos.get("defQosFlowIndication")
        )
        for id_ in decision["pccRules"]:
            rule = Rule.of(decision, id_)
            closed = (rule.gate == "DISABLED",) * 2
            self.plane.qers[id_] = Qer(int(rule.qos["qosId"]), closed, mbr=_kbps(*rule.mbr))
            filters = [Filter.of(rule.flows[0][1])]
            self._add_pdrs(id_, rule.data["precedence"], filters, [id_, "ambr"])
        self._tell_ue(decision)
        self.service_request()

    def apply(self, change):
        self._last = change
        stated, flows = _stated(change), _stated(change, "qosDecs")
        if "pccRules" not in change:
            self._add_pdrs(next(self._serial), 1, [], [], "buffer")
        elif stated:
            self._tell_upf(change, stated[self._picks[0] % len(stated)], flows)
        self._tell_ue(change)
        if len(stated) < len(change.get("pccRules", {})):
            self.plane.gnb_flows.pop(self._default_qfi, None)
        else:
            qfi = int(flows[self._picks[1] % len(flows)]) if flows else self._default_qfi
            self.plane.gnb_flows[qfi] = self._five_qi

    def service_request(self):
        added = {id_: self._last["qosDecs"][id_] for id_ in _stated(self._last, "qosDecs")}
        flows = added if "qosDecs" in self._last else self._first["qosDecs"]
        self.plane.gnb_flows = {int(id_): qos["5qi"] for id_, qos in flows.items()}
        for pdr in self.plane.pdrs.values():
            pdr.far = "forward"

    def _tell_upf(self, change, id_, flows):
        """The rule gets the QERs of all the flows. No PDR is ever removed."""
        rule, qers = Rule.of(change, id_), []
        for key in flows:
            qers.append((key, next(self._serial)))
            holder = Rule("", {}, change["qosDecs"][key], {}, {}, {}, {})
            self.plane.qers[qers[-1]] = _qer(int(key), holder)
        if id_ in self._first["pccRules"]:
            self.plane.pdrs[id_, True].qers = qers
        else:
            filters = [Filter.of(rule.flows[0][1])]
            self._add_pdrs(next(self._serial), rule.data["precedence"], filters, qers, "buffer")

    def _tell_ue(self, change):
        plane = self.plane
        for id_, qos in change.get("qosDecs", {}).items():
            plane.ue_flows = changed(plane.ue_flows, {int(id_): qos and qos["5qi"]})
        for id_, entry in change.get("pccRules", {}).items():
            if entry is None:
                plane.qos_rules.pop(id_, None)
                continue
            rule = Rule.of(change, id_)
            filters = [
                (way, Filter() if _is_any_to_assigned(text) else Filter.of(text))
                for way, text in rule.flows
            ]
            is_changed = change is not self._first and id_ in self._first["pccRules"]
            is_default = rule.qos.get("defQosFlowIndication", False) and not is_changed
            qfi, precedence = int(rule.qos["qosId"]), rule.data["precedence"]
            plane.qos_rules[id_] = QosRule(qfi, precedence, filters, is_default)


class _Panic(AssertionError):
    pass


MODELS = {"open5gs": Open5gs, "free5gc": Free5gc, "sd-core": SdCore}


def _stated(change, name="pccRules"):
    return sorted(id_ for id_, entry in change.get(name, {}).items() if entry is not None)


def _replaced(held, change):
    """An entry takes the place of the old one, instead of being merged into it."""
    maps = {name: entries for name, entries in change.items() if isinstance(entries, dict)}
    return changed(changed(held, {name: dict.fromkeys(maps[name]) for name in maps}), maps)


def _qer(qfi, rule):
    return Qer(qfi, gbr=_kbps(*rule.gbr), mbr=_kbps(*rule.mbr))


def _kbps(*rates):
    return tuple(-(-(rate or 0) // 1000) for rate in rates)


def _has_lengths(each):
    return all("/" in address for address in (each.remote, each.ue) if address)


def _is_any_to_assigned(description):
    return " from any " in description and " to assigned" in description
