"""Model SMFs: one that follows TS 29.512, and one for each peer profile that acts as its peer."""

import re
from copy import deepcopy

from tests.labs import models
from tests.support.decisions import Rule, changed, enforced, faults_of_change
from tests.support.values import bps

# An SMF that can refuse does so for a flow at this rate, and for this session AMBR.
REFUSED_RATE = "770 Kbps"
REFUSED_AMBR = "13 Mbps"

# The source in a filter that is to match nothing.
NOWHERE = "255.255.255.255"

_DATA = {
    "refQosData": "qosDecs",
    "refAltQosParams": "qosDecs",
    "refQosMon": "qosMonDecs",
    "refTcData": "traffContDecs",
    "refChgData": "chgDecs",
    "refUmData": "umDecs",
}
# Words that only an SMF with the feature of this number may be sent.
_WORDS_OF_FEATURES = {
    2: "sharingKey",
    6: "AN_INFO|USER_LOC_INFO|MS_TIME_ZONE",
    7: "RES_RELEASE",
    9: "pcscfRestIndication",
    19: "steerFun",
    24: "QOS_MONITORING|[qQ]osMon",
    25: "refAltQosParams",
    35: "EPS_FALLBACK",
    45: "disUeNotif",
}
_MAPS = {*_DATA.values(), "sessRules", "pccRules", "praInfos", "conds", "qosChars"}
_RATES = ("maxbrUl", "maxbrDl", "gbrUl", "gbrDl")


def stated_rules(change):
    return {key: rule for key, rule in change.get("pccRules", {}).items() if rule is not None}


class StandardSmf:
    """`decision` is what TS 29.512 4.2.6.1 makes of the changes. Subclasses add their demands."""

    callback_path = "/smf/1"
    user_agent = "SMF"
    features = "ffffffffffff"
    sends_updates = True
    rejects = True
    names_failed_rules = True
    refuses_ambr = True
    default_rules = 0
    needs_qos_data = True
    # Whether it may be sent an empty change.
    takes_probes = True
    # The setting `smf.profile`, for one that cannot be recognised.
    configured_profile = "auto"
    unknown_context_status = 404

    def __init__(self):
        self.decision = None
        # For each rule, the decision from before its last change.
        self._before = {}
        # Data that it was told to remove, and keeps for a rule whose change failed.
        self._retained = set()
        self._earlier_session_rules = []
        self.fails = set()
        """What it fails whenever that is stated, changed or not: "pccRules", "sessRules"."""

    @property
    def rules(self):
        return [Rule.of(self.decision, key) for key in sorted(self.decision.get("pccRules", {}))]

    def apply(self, change, *, complete=True):
        """`complete` is false if it may have missed an earlier change."""
        for number, words in _WORDS_OF_FEATURES.items():
            assert int(self.features, 16) >> (number - 1) & 1 or not re.search(words, str(change))
        change = {name: each for name, each in change.items() if name != "pcscfRestIndication"}
        kept = self._still_used_after_an_undo(change)
        if kept:
            others = {key: each for key, each in change["umDecs"].items() if key not in kept}
            change = change | {"umDecs": others}
        if complete:
            assert not (faults := faults_of_change(self.decision, change)), (faults, change)
        self.check(change)
        before, self.decision = self.decision or {}, changed(self.decision, change)
        if before and before["sessRules"] != self.decision["sessRules"]:
            self._earlier_session_rules.append(before["sessRules"])
        for key in stated_rules(change):
            held = key in before.get("pccRules", {})
            if not held or Rule.of(before, key) != Rule.of(self.decision, key):
                self._before[key] = before
        self._retained = {each for each in self._retained if each[1] not in change.get(each[0], {})}
        self._retained |= {("umDecs", key) for key in kept}
        self._drop_retained()

    def _still_used_after_an_undo(self, change):
        """The PCF may remove usage monitoring before it hears that a rule has it back."""
        removed = {key for key, each in change.get("umDecs", {}).items() if each is None}
        rules = changed(self.decision, change).get("pccRules", {})
        undone = [rule for key, rule in rules.items() if key not in self._before]
        return {key for rule in undone for key in rule.get("refUmData", []) if key in removed}

    def _drop_retained(self):
        rules = self.decision.get("pccRules", {}).values()
        used = {
            (name, key)
            for rule in rules
            for ref, name in _DATA.items()
            for key in rule.get(ref, [])
        }
        for name, key in self._retained - used:
            self.decision = changed(self.decision, {name: {key: None}})
        self._retained &= used

    def check(self, change):
        for key in stated_rules(change):
            rule = Rule.of(change, key)
            is_bare = not (self.needs_qos_data or "refQosData" in rule.data)
            assert is_bare or rule.qos.get("arp"), (
                f"rule {key} comes without its QoS data: {change}"
            )
            assert rule.traffic_control, f"rule {key} comes without its gate: {change}"

    def refused_rules(self, change):
        rules = [Rule.of(change, key) for key in sorted(stated_rules(change))]
        return [
            rule.id
            for rule in (rules if self.rejects else ())
            if "pccRules" in self.fails
            or (rule.mbr[0] == bps(REFUSED_RATE) and not self._holds(rule))
        ]

    def _holds(self, rule):
        return any(held.id == rule.id and held.mbr == rule.mbr for held in self.rules)

    def refuses_session_rule(self, change):
        rules = change.get("sessRules", {}).values()
        return self.refuses_ambr and any(
            "sessRules" in self.fails or bps(rule["authSessAmbr"]["uplink"]) == bps(REFUSED_AMBR)
            for rule in rules
        )

    def undo_session_rule(self):
        """Its last change fails after all."""
        if self._earlier_session_rules:
            self.decision = self.decision | {"sessRules": self._earlier_session_rules.pop()}

    def undo(self, rule_id):
        """The rule's last change fails after all. Returns the RuleReport."""
        before = self._before.pop(rule_id, {})
        if rule_id not in before.get("pccRules", {}):
            return self.deactivate(rule_id)
        failed = self.decision["pccRules"][rule_id]
        self.decision = deepcopy(self.decision)
        rule = self.decision["pccRules"][rule_id] = before["pccRules"][rule_id]
        for member, name in _DATA.items():
            for key in rule.get(member, []):
                entries = self.decision.setdefault(name, {})
                if key not in entries:
                    self._retained.add((name, key))
                if key in before.get(name, {}) and (name != "umDecs" or key not in entries):
                    entries[key] = before[name][key]
        return rule_report(failed, "ACTIVE")

    def deactivate(self, rule_id):
        report = rule_report(self.decision["pccRules"][rule_id], "INACTIVE")
        self.decision = changed(self.decision, {"pccRules": {rule_id: None}})
        self._drop_retained()
        return report

    def stop_counting(self, um_id):
        """A report ends the counting until new thresholds come (TS 29.512 4.2.4.10.1)."""
        thresholds = [name for name in self.decision["umDecs"][um_id] if "Threshold" in name]
        self.decision = changed(self.decision, {"umDecs": {um_id: dict.fromkeys(thresholds)}})

    def assert_holds(self, wanted):
        assert _meaning(self.decision) == _meaning(wanted)

    def assert_holds_the_rest(self, held, uncertain):
        """It has exactly `held`, but for the entries that `uncertain` states or nulls."""

        def rest(decision):
            return _meaning(changed(decision, left_out))

        left_out = {}
        for name, key in self._retained:
            left_out.setdefault(name, {})[key] = None
        for change in uncertain:
            for name, value in change.items():
                if name in _MAPS:
                    left_out.setdefault(name, {}).update(dict.fromkeys(value))
                else:
                    left_out[name] = None
        assert rest(self.decision) == rest(held)


class Open5gsSmf(StandardSmf):
    """`flows` is what it enforces, which it changes in its own way."""

    callback_path = "/nsmf-callback/v1/sm-policy-notify/1"
    features = "4000000"
    sends_updates = rejects = names_failed_rules = refuses_ambr = False

    def __init__(self):
        super().__init__()
        self.flows = {}

    def check(self, change):
        super().check(change)
        assert not _holds(change, []), "an empty array fails its parser"
        stated = stated_rules(change)
        assert not stated or len(stated) == len(change["pccRules"]), "it aborts on add and remove"
        assert len({key in self.flows for key in stated}) < 2, "it would create a changed rule"
        assert not _holds(stated, None), "a rule with a null counts as a removal"
        for key in change.get("pccRules", {}).keys() - stated.keys():
            self.flows.pop(key, None)
        for key in stated:
            self._install(Rule.of(change, key))
        assert len(self.flows) <= 3

    def _install(self, rule):
        new = _qos_flow(rule)
        assert all(new["rates"]) or not any(new["rates"]), "a rate that is left out becomes 4 Tbps"
        assert rule.data["precedence"] < 256
        assert {way for way, _ in rule.flows} != {"UPLINK"}, "it would take all downlink traffic"
        flow = self.flows.setdefault(rule.id, new)
        flow["filters"] |= new["filters"]
        if any(new["rates"]) and new["rates"] != flow["rates"]:
            flow.update(rates=new["rates"], qos=new["qos"])
        for direction in ("UPLINK", "DOWNLINK"):
            assert 0 <= sum(each[0] == direction for each in flow["filters"]) <= 8

    def assert_holds(self, wanted):
        super().assert_holds(wanted)
        assert self.flows == {rule.id: _qos_flow(rule) for rule in self.rules}


class _GoSmf(StandardSmf):
    """Both replace an entry instead of merging into it, and name no rule when they reject.

    `real` follows what the real SMF would make of the same changes in the user plane.
    """

    callback_path = "/nsmf-callback/sm-policies/urn:uuid:1"
    features = "F"
    names_failed_rules = refuses_ambr = False
    default_rules = 1
    real = None
    _has_lost_default = False

    def apply(self, change, *, complete=True):
        super().apply(change, complete=complete)
        for name in ("sessRules", "pccRules", "qosDecs", "traffContDecs"):
            stated = changed({}, change.get(name, {}))
            self.decision = self.decision | {name: self.decision.get(name, {}) | stated}
        if self.real is None:
            self.real = self.real_type("10.0.0.1", change)
        else:
            assert self._has_lost_default or "1" not in change.get("pccRules", {}), "default path"
            self.real.apply(change)
        assert "buffer" not in {pdr.far for pdr in self._matching_pdrs()}

    def deactivate(self, rule_id):
        self._has_lost_default |= rule_id == "1"
        return super().deactivate(rule_id)

    def _matching_pdrs(self):
        pdrs = self.real.plane.pdrs.values()
        return [pdr for pdr in pdrs if [each.remote for each in pdr.filters] != [NOWHERE]]

    def check(self, change):
        super().check(change)
        for key, rule in stated_rules(change).items():
            assert Rule.of(change, key).flows[0][1].startswith("permit out ")
            assert rule["precedence"] < 256
        for rate in re.findall(r"'([^']*bps)'", str(change)):
            assert re.fullmatch("[0-9]+ [KMG]bps|0 bps", rate)
            assert int(rate.split()[0]) < 65536

    def assert_holds(self, wanted):
        super().assert_holds(wanted)
        assert self.real.plane.effect()["faults"] == []


class Free5gcSmf(_GoSmf):
    user_agent = "OpenAPI-Generator/1.0.0/go"
    unknown_context_status = 400
    real_type = models.Free5gc
    needs_qos_data = False

    def check(self, change):
        super().check(change)
        assert all(len(rule["flowInfos"]) == 1 for rule in stated_rules(change).values())
        assert "defQosFlowIndication': True" not in str(change), "it would make a flow of that"


class SdCoreSmf(_GoSmf):
    user_agent = "OpenAPI-Generator/2.0.0/go"
    sends_updates = takes_probes = False
    unknown_context_status = 500
    real_type = models.SdCore
    # The second is for the data of parked rules.
    default_rules = 2

    @property
    def rules(self):
        """But for those that match nothing."""
        return [rule for rule in super().rules if NOWHERE not in rule.flows[-1][1]]

    def check(self, change):
        super().check(change)
        if self.decision is None:
            assert any(qos.get("defQosFlowIndication") for qos in change["qosDecs"].values())
        else:
            assert len(stated_rules(change)) == len(change.get("pccRules", {})) == 1, change
        for key, rule in stated_rules(change).items():
            assert 0 < int(key) < 256
            assert 0 < int(rule["refQosData"][0]) < 64
            ids = [int(flow["packFiltId"]) for flow in rule["flowInfos"]]
            assert len(set(ids)) == len(ids)
            assert max(ids) < 16


class OaiSmf(StandardSmf):
    """From its source alone."""

    configured_profile = "oai"
    features = "0"
    sends_updates = refuses_ambr = False

    def apply(self, change, *, complete=True):
        before = self.decision.get("pccRules", {}) if self.decision and complete else {}
        if "pccRules" in change:
            assert before.keys() <= change["pccRules"].keys(), "it removes what a map leaves out"
        super().apply(change, complete=complete)

    def check(self, change):
        super().check(change)
        for rule in stated_rules(change).values():
            assert [flow["packetFilterUsage"] for flow in rule["flowInfos"]] == [True]


SMFS = {
    "standard": StandardSmf,
    "open5gs": Open5gsSmf,
    "free5gc": Free5gcSmf,
    "sdcore": SdCoreSmf,
    "oai": OaiSmf,
}


def rule_report(rule, status):
    report = {"pccRuleIds": [rule["pccRuleId"]], "ruleStatus": status}
    versions = {"contVers": [rule["contVer"]]} if "contVer" in rule else {}
    return report | versions | {"failureCode": "RES_ALLO_FAIL"}


def _qos_flow(rule):
    return {
        "filters": set(rule.flows),
        "precedence": rule.data["precedence"],
        "qos": (rule.qos["5qi"], rule.qos["arp"]),
        "rates": [bps(rule.qos.get(name)) for name in _RATES],
    }


def _meaning(value):
    """A flag that is false means the same as none."""
    if not isinstance(value, dict):
        return value
    value = enforced(value) if "sessRules" in value else value
    return {name: _meaning(each) for name, each in value.items() if each is not False}


def _holds(value, part):
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return value == part or any(_holds(each, part) for each in inside)
