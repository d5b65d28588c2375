"""A UE's session management (TS 24.501), read with pycrate."""

import ipaddress

from pycrate_mobile.NAS5G import parse_NAS5G

from tests.labs.user_plane import Filter, QosRule

PDU_SESSION_ID = 5
# For IPv4, in SSC mode 1.
ESTABLISHMENT_REQUEST = bytes([0x2E, PDU_SESSION_ID, 1, 0xC1, 255, 255, 0x91, 0xA1])

_ESTABLISHMENT_ACCEPT, _MODIFICATION_COMMAND, _MODIFICATION_COMPLETE = 0xC2, 0xCB, 0xCC
_RELEASE_COMMAND, _RELEASE_COMPLETE = 0xD3, 0xD4
# Operations on QoS rules (9.11.4.13). The first two are also those on flows (9.11.4.12).
_CREATE, _DELETE, _ADD_FILTERS, _REPLACE_FILTERS = 1, 2, 3, 4
_DIRECTIONS = {1: "DOWNLINK", 2: "UPLINK", 3: "BIDIRECTIONAL"}


def receive(plane, octets):
    """Acts on a message of the SMF's, and returns the UE's reply if it has one."""
    kind = octets[3]
    if kind == _RELEASE_COMMAND:
        plane.qos_rules.clear()
        return octets[:3] + bytes([_RELEASE_COMPLETE])
    if kind not in (_ESTABLISHMENT_ACCEPT, _MODIFICATION_COMMAND):
        return None
    message, error = parse_NAS5G(octets)
    assert not error, f"5GSM cause {error} for {octets.hex()}"
    for rule in _entries(message["QoSRules"]):
        _apply_rule(plane.qos_rules, rule)
    for flow in _entries(message["QoSFlowDesc"]):
        if flow["OpCode"].get_val() == _DELETE:
            plane.ue_flows.pop(flow["QFI"].get_val(), None)
        for kind_of_parameter, _, value in flow["Params"].get_val():
            if kind_of_parameter == 1:
                plane.ue_flows[flow["QFI"].get_val()] = value
    return octets[:3] + bytes([_MODIFICATION_COMPLETE]) if kind == _MODIFICATION_COMMAND else None


def _entries(element):
    return [] if element.get_trans() or not element["L"].get_val() else element[-1]


def _apply_rule(rules, rule):
    id_, operation = rule["ID"].get_val(), rule["OpCode"].get_val()
    if operation == _DELETE:
        rules.pop(id_, None)
        return
    if operation == _CREATE:
        rules[id_] = QosRule(0, 0, [])
    held = rules[id_]
    held.is_default = bool(rule["DQR"].get_val())
    if not rule["Precedence"].get_trans():
        held.precedence, held.qfi = rule["Precedence"].get_val(), rule["Flow"]["QFI"].get_val()
    if operation in (_CREATE, _ADD_FILTERS, _REPLACE_FILTERS):
        given = [_filter(each) for each in rule["PktFilterList"].get_val()]
        held.filters = held.filters + given if operation == _ADD_FILTERS else given


def _filter(values):
    _, direction, _, _, components = values
    members = {}
    for kind, value in components:
        if kind in (16, 17):
            network = ipaddress.ip_network((value[0], str(ipaddress.ip_address(value[1]))), False)
            members["remote" if kind == 16 else "ue"] = str(network)
        elif kind == 48:
            members["protocol"] = value
        elif kind in (64, 65, 80, 81):
            ports = tuple(value) if kind in (65, 81) else (value, value)
            members["ue_ports" if kind < 80 else "remote_ports"] = ports
    return _DIRECTIONS[direction], Filter(**members)
