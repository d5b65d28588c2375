"""What each AMF is put through. The checks look at the gNB, the UE and what the PCF keeps."""

import json

from tests.labs.amf_nef.gnb import TACS

_REGION = [f"{number:06x}" for number in range(1, 18)]
_AREAS = {
    "here": {"tacs": TACS[0]},
    "there": {"tacs": TACS[1]},
    "town": {"tacs": _REGION[:3]},
    "city": {"tacs": _REGION[:16]},
    "region": {"tacs": _REGION},
    "abroad": {"plmn": "001-01", "tacs": TACS[0]},
}
# No cell has it (TS 23.003 19.4.2.3).
_RESERVED = "fffffe"
_ACCEPT = "registration accept"


def policy(settings="", rules=""):
    areas = {name: area for name, area in _AREAS.items() if name in settings + rules}
    return (
        f"version: 1\nareas: {json.dumps(areas)}\n"
        f"defaults: {{am_policy: {{{settings}}}}}\nam_policy_rules: [{rules}]\n"
    )


def registration(site):
    site.set_policy(policy("rfsp: 7"))
    effect = register(site)
    site.check("registration", _ACCEPT in effect["ue"] and _associations(site) == ["accepted"])
    site.check("registration: the gNB has the RFSP index", effect["gnb"].get("rfsp") == 7)
    deregister(site)


def live_change(site):
    site.set_policy(policy("rfsp: 7"))
    register(site)
    site.set_policy(policy("rfsp: 9, service_area: {allowed: [here, there]}"))
    effect, allowed = site.see("change"), {"allowed": list(TACS)}
    site.check("change: the AMF accepts it", site.statuses("amf") == [204])
    site.check("change: the PCF shows no lag", not _lags(site))
    site.check("change: the gNB has the RFSP index at once", effect["gnb"].get("rfsp") == 9)
    site.check("change: the gNB has the area at once", effect["gnb"].get("service_area") == allowed)
    site.check("change: the UE has the area at once", effect["ue_area"] == allowed)
    site.idle_and_back()
    held = site.see("service request")["gnb"]
    is_held = (held.get("rfsp"), held.get("service_area")) == (9, allowed)
    site.check("change: the gNB has both at the next connection", is_held)

    site.go_idle()
    site.set_policy(policy("rfsp: 9, service_area: {not_allowed: here}"))
    if site.see("change while idle")["paged"]:
        site.answer_paging()
        site.see("paging response")
    site.idle_and_back()
    is_refused = site.see("service request outside the area")["ue"] == ["service reject #28"]
    site.check("change: no service outside the area", is_refused)

    site.set_policy(policy("rfsp: 9"))
    site.see("restriction lifted")
    site.idle_and_back()
    effect = site.see("service request with no restriction")
    barred = effect["gnb"].get("service_area", {"not_allowed": [_RESERVED]})
    is_served = "service accept" in effect["ue"] and barred == {"not_allowed": [_RESERVED]}
    site.check("change: service once the restriction is lifted", is_served)
    deregister(site)


def service_areas(site):
    for name, setting, expected in (
        ("one TAC", "{allowed: here}", {"allowed": ["000001"]}),
        ("three TACs", "{allowed: town}", {"allowed": _REGION[:3]}),
        ("16 TACs", "{allowed: city}", {"allowed": _REGION[:16]}),
        ("17 TACs", "{allowed: region}", {"allowed": _REGION}),
        ("a TAC not allowed", "{not_allowed: there}", {"not_allowed": ["000002"]}),
        ("unrestricted", "unrestricted", None),
        ("not allowed abroad", "{not_allowed: abroad}", None),
        ("allowed only abroad", "{allowed: abroad}", {"allowed": [_RESERVED]}),
    ):
        site.set_policy(policy(f"service_area: {setting}"))
        effect = register(site, name)
        site.check(f"{name}: the UE registers", _ACCEPT in effect["ue"])
        site.check(f"{name}: the gNB has it", effect["gnb"].get("service_area") == expected)
        site.check(f"{name}: the UE has it", effect["ue_area"] == expected)
        if _ACCEPT in effect["ue"]:
            deregister(site)


def mobility(site):
    rules = "{match: {area: here}, then: {rfsp: 2}}, {match: {area: there}, then: {rfsp: 3}}"
    site.set_policy(policy("rfsp: 1", rules))
    effect = register(site)
    site.check("area rule: at registration", effect["gnb"].get("rfsp") == 2)
    for tac, rfsp in ((TACS[1], 3), (TACS[0], 2)):
        site.move(tac)
        # Nothing acknowledges the answer to an update, so the PCF states it again.
        site.wait_for_request_to("amf")
        site.check("area rule: after a move", site.see("move")["gnb"].get("rfsp") == rfsp)
    deregister(site)


def bar(site):
    register(site)
    site.set_policy(policy("allow: false"))
    effect = site.see("bar")
    site.check("bar: the AMF deletes the association", site.statuses("pcf", "DELETE") == [204])
    site.check("bar: the UE is deregistered", "deregistration request" in effect["ue"])
    site.check("bar: the PCF shows no lag", not _lags(site))
    deregister(site)
    effect = register(site, "barred registration")
    site.check("barred UE: it is refused", "reject" in effect["ue"][0])
    if _ACCEPT in effect["ue"]:
        deregister(site)


def pcf_restart(site):
    site.set_policy(policy("rfsp: 7"))
    register(site)
    site.restart_pcf()
    site.check("PCF restart: the UE is left alone", not site.see("PCF restart")["ue"])
    site.set_policy(policy("rfsp: 9"))
    site.see("change")
    site.idle_and_back()
    site.check("PCF restart: a change follows", site.see("service request")["gnb"].get("rfsp") == 9)
    deregister(site)


def amf_restart(site):
    site.set_policy(policy("rfsp: 7"))
    register(site)
    site.restart_amf()
    site.register()
    is_accepted = _ACCEPT in site.see("registration after a restart")["ue"]
    site.check("AMF restart: one association", is_accepted and len(_associations(site)) == 1)
    site.restart_amf()
    site.set_policy(policy("rfsp: 9"))
    site.see("change after a restart")
    site.check("AMF restart: a lost UE is found out", not _associations(site))
    site.register()
    site.check("AMF restart: the UE registers", _ACCEPT in site.see("registration")["ue"])
    deregister(site)


def register(site, step="registration"):
    site.new_ue()
    site.register()
    return site.see(step)


def deregister(site):
    site.deregister()
    has_left = site.see("deregistration")["ue"] == ["deregistration accept"]
    site.check("deregistration", has_left and not _associations(site))


def _sessions(site):
    return json.loads(site.pcf.run("sessions", "list", site.ue.supi, "--json").stdout)["sessions"]


def _associations(site):
    return [each["status"].removeprefix("PEER_STATUS_").lower() for each in _sessions(site)]


def _lags(site):
    return any(each.get("lag") for each in _sessions(site))


SCENARIOS = (registration, live_change, service_areas, mobility, bar, pcf_restart, amf_restart)
