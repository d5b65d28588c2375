"""An SmPolicyDecision as an SMF holds it, written from TS 29.512 4.2.6.1."""

from dataclasses import dataclass

from tests.support.values import bps

# Each map of a decision, with the member of an entry that repeats its key.
_IDS = {
    "sessRules": "sessRuleId",
    "pccRules": "pccRuleId",
    "qosDecs": "qosId",
    "traffContDecs": "tcId",
    "chgDecs": "chgId",
    "umDecs": "umId",
    "qosMonDecs": "qmId",
    "conds": "condId",
    "qosChars": "5qi",
    "praInfos": "praId",
}
# Each member of a rule that refers to something, with the map that must hold it.
_REFERENCES = {
    "refQosData": "qosDecs",
    "refAltQosParams": "qosDecs",
    "refTcData": "traffContDecs",
    "refChgData": "chgDecs",
    "refChgN3gData": "chgDecs",
    "refUmData": "umDecs",
    "refUmN3gData": "umDecs",
    "refQosMon": "qosMonDecs",
    "refCondData": "conds",
}
# These "shall not be updated by the PCF".
_FIXED = (
    *("redSessIndication", "online", "offline", "offlineChOnly", "chargingInfo"),
    *("reflectiveQoSTimer", "ipv4Index", "ipv6Index"),
)
# Requests for a report and the negotiation, which are not policy to enforce.
_NOT_POLICY = ("lastReqRuleData", "lastReqUsageData", "suppFeat")


def changed(held, change):
    """`held` after a change: maps and structures merge, null deletes, all else replaces."""
    if not isinstance(change, dict):
        return change
    result = dict(held) if isinstance(held, dict) else {}
    for name, value in change.items():
        if value is None:
            result.pop(name, None)
        else:
            result[name] = changed(result.get(name), value)
    return result


def faults_of_change(held, change):
    """What an SMF holding `held` could object to in a change. With None, it is the first."""
    decision = changed(held, change)
    faults = []
    if held is not None:
        faults += [f"{name} was updated" for name in _FIXED if held.get(name) != decision.get(name)]
    elif decision != change:
        faults.append("the first decision holds a null")
    for name, id_member in _IDS.items():
        for key, entry in (change.get(name) or {}).items():
            if entry is not None and str(entry.get(id_member)) != key:
                faults.append(f"{name}/{key} has {id_member} {entry.get(id_member)!r}")
    for rule_id, name, key in _references(decision):
        if key not in decision.get(name, {}):
            faults.append(f"rule {rule_id} refers to {name}/{key}, which the SMF does not have")
    return faults


def enforced(decision):
    """The decision in a form to compare."""
    return {
        name: sorted(value) if name == "policyCtrlReqTriggers" else _without_false(value)
        for name, value in decision.items()
        if name not in _NOT_POLICY and value != {}
    }


def _without_false(value):
    """A flag that cannot be nulled is taken back with false, which is also its default."""
    if not isinstance(value, dict):
        return value
    return {name: _without_false(each) for name, each in value.items() if each is not False}


def _references(decision):
    for rules in ("sessRules", "pccRules"):
        for rule_id, rule in decision.get(rules, {}).items():
            for member, name in _REFERENCES.items():
                keys = rule.get(member, [])
                yield from ((rule_id, name, k) for k in ([keys] if isinstance(keys, str) else keys))


@dataclass
class Rule:
    """A PCC rule with the data that it refers to, each {} if there is none."""

    id: str
    data: dict
    """The PccRule itself."""
    qos: dict
    traffic_control: dict
    charging: dict
    usage_monitoring: dict
    condition: dict

    @classmethod
    def of(cls, decision, rule_id):
        rule = decision["pccRules"][rule_id]

        def referred(member):
            keys = rule.get(member) or [None]
            key = keys if isinstance(keys, str) else keys[0]
            return decision.get(_REFERENCES[member], {}).get(key, {})

        members = ("refQosData", "refTcData", "refChgData", "refUmData", "refCondData")
        return cls(rule_id, rule, *map(referred, members))

    @property
    def flows(self):
        """Each IP filter as (direction, description)."""
        flows = self.data.get("flowInfos", [])
        return [(flow.get("flowDirection"), flow.get("flowDescription")) for flow in flows]

    @property
    def gate(self):
        return self.traffic_control.get("flowStatus", "ENABLED")

    @property
    def gbr(self):
        """(uplink, downlink) in bits per second."""
        return bps(self.qos.get("gbrUl")), bps(self.qos.get("gbrDl"))

    @property
    def mbr(self):
        """(uplink, downlink) in bits per second."""
        return bps(self.qos.get("maxbrUl")), bps(self.qos.get("maxbrDl"))
