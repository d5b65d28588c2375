"""An AF and an MB-SMF, and the bodies that they send."""

from itertools import count

from tests.support.values import with_members

CONTEXTS = "/npcf-mbspolicyauth/v1/contexts"
MBS_POLICIES = "/npcf-mbspolicycontrol/v1/mbs-policies"
SESSION_UPDATE = {"mbsPcrts": ["MBS_SESSION_UPDATE"]}

_serial = count(1)


def tmgi(service_id, mnc="01"):
    return {"mbsServiceId": service_id, "plmnId": {"mcc": "001", "mnc": mnc}}


def ssm(source, group):
    def address(text):
        return {"ipv6Prefix" if "/" in text else "ipv6Addr" if ":" in text else "ipv4Addr": text}

    return {"sourceIpAddr": address(source), "destIpAddr": address(group)}


def new_tmgi():
    return tmgi(f"ab{next(_serial):04x}")


def new_ssm():
    return ssm("192.0.2.1", "232.1.{}.{}".format(*divmod(next(_serial), 256)))


def flow(number):
    return f"permit out 17 from 192.0.2.1 to 232.0.0.1 {5000 + number}"


def component(number, **members):
    return with_members({"mbsMedCompNum": number, "mbsFlowDescs": [flow(number)]}, members)


def media(number, kind="VIDEO", most="8 Mbps", least=None, **members):
    info = {"mbsMedType": kind, "maxReqMbsBwDl": most, "minReqMbsBwDl": least}
    return component(number, mbsMediaInfo=with_members(info, {}), **members)


def explicit(number, five_qi, **requirements):
    return component(number, mbsQoSReq={"5qi": five_qi, **requirements})


def service(*components, **members):
    return {"mbsMediaComps": {str(each["mbsMedCompNum"]): each for each in components}, **members}


def arp(level, cap="NOT_PREEMPT", vuln="PREEMPTABLE"):
    return {"priorityLevel": level, "preemptCap": cap, "preemptVuln": vuln}


def failure(rule_ids=None, status=None, code="RESOURCE_ALLOCATION_FAILURE"):
    report = {"mbsPccRuleIds": rule_ids, "mbsPccRuleStatus": status, "failureCode": code}
    return {"mbsErrorReport": {"mbsReports": [with_members(report, {})]}}


def body(session_id=None, info=None, **members):
    session_id = {"tmgi": new_tmgi()} if session_id is None else session_id
    return with_members({"mbsSessionId": session_id, "mbsServInfo": info}, members)


def qos_by_rule(decision):
    """The QoS of each rule, without its id."""
    return {
        rule_id: with_members(decision["mbsQosDecs"][rule["refMbsQosDec"][0]], {"mbsQosId": None})
        for rule_id, rule in decision.get("mbsPccRules", {}).items()
    }


class Af:
    """An open context."""

    def __init__(self, pcf, session_id=None, info=None, **members):
        self._http = pcf.http
        created = pcf.http.post(CONTEXTS, body(session_id, info, **members)).expect(201)
        self.location, self.created = created.location, created.body
        self.session_id = created.body["mbsSessionId"]

    def patch(self, *components, remove=(), **members):
        info = service(*components, **members)
        info["mbsMediaComps"] |= dict.fromkeys(remove)
        if not info["mbsMediaComps"]:
            del info["mbsMediaComps"]
        return self._http.patch(self.location, {"mbsServInfo": info})

    def get(self):
        return self._http.get(self.location).expect(200).body

    def delete(self):
        self._http.delete(self.location).expect(204)


class MbSmf:
    """An open association. It merges each change into `decision`, member by member."""

    def __init__(self, pcf, session_id=None, info=None, **members):
        self._http = pcf.http
        created = pcf.http.post(MBS_POLICIES, body(session_id, info, **members)).expect(201)
        self.location, self.created = created.location, created.body
        self.decision = {}
        self._apply(created.body["mbsPolicies"])

    @property
    def qos(self):
        return qos_by_rule(self.decision)

    def post(self, update=SESSION_UPDATE, **options):
        return self._http.post(self.location + "/update", update, **options)

    def update(self, update=SESSION_UPDATE):
        """Returns the change, if any."""
        change = self.post(update).expect(200).body.get("mbsPolicies")
        self._apply(change or {})
        return change

    def get(self):
        return self._http.get(self.location).expect(200).body

    def _apply(self, change):
        for name, value in change.items():
            if not isinstance(value, dict):
                self.decision[name] = value
                continue
            entries = self.decision.setdefault(name, {})
            for key, entry in value.items():
                if entry is None:
                    del entries[key]
                else:
                    entries[key] = entries.get(key, {}) | entry
