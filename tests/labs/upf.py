"""A UPF that speaks PFCP (TS 29.244), accepts all, and keeps the rules that are in force."""

import socket
import struct
import threading
import time
from contextlib import suppress
from itertools import count

from tests.labs.user_plane import Filter, Pdr, Qer, UserPlane

# Messages (7.3); each response is the next number.
_HEARTBEAT, _ASSOCIATION_SETUP, _ESTABLISHMENT, _MODIFICATION, _DELETION = 1, 5, 50, 52, 54
# Information elements (8.1.2).
_CREATE_PDR, _PDI, _CREATE_FAR, _CREATE_QER, _CREATED_PDR = 1, 2, 3, 7, 8
_UPDATE_PDR, _UPDATE_FAR, _UPDATE_QER, _REMOVE_PDR, _REMOVE_FAR, _REMOVE_QER = 9, 10, 14, 15, 16, 18
_CAUSE, _SOURCE_INTERFACE, _F_TEID, _SDF_FILTER, _GATE_STATUS = 19, 20, 21, 23, 25
_MBR, _GBR, _PRECEDENCE, _APPLY_ACTION, _PDR_ID, _F_SEID, _NODE_ID = 26, 27, 29, 44, 56, 57, 60
_UE_IP_ADDRESS, _RECOVERY_TIME_STAMP, _FAR_ID, _QER_ID, _QFI = 93, 96, 108, 109, 124

_ACCESS, _CORE = 0, 1


class Upf:
    """It gives one tunnel to all the PDRs of a PDU session that ask for one."""

    def __init__(self, host, port):
        self.associated = threading.Event()
        self.heard_at = 0
        self._address = socket.inet_aton(host)
        # By our SEID: the SMF's, and the session's rules.
        self._sessions = {}
        self._seids = count(1)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((host, port))
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def newest(self):
        return self._sessions[max(self._sessions)][1]

    def close(self):
        self._socket.close()

    def _serve(self):
        with suppress(OSError):
            while True:
                request, sender = self._socket.recvfrom(65536)
                if response := self._answer(request):
                    self._socket.sendto(response, sender)

    def _answer(self, request):
        kind, start = request[1], 16 if request[0] & 1 else 8
        elements = _parse(request[start:])
        accepted = _element(_CAUSE, b"\1")
        node = _element(_NODE_ID, b"\0" + self._address)
        started = _element(_RECOVERY_TIME_STAMP, b"\xe0\0\0\0")
        peer_seid = b""
        if kind == _HEARTBEAT:
            body = started
        elif kind == _ASSOCIATION_SETUP:
            # An SMF that associates anew has lost its PDU sessions (6.2.6.2.2).
            for _, plane in self._sessions.values():
                plane.pdrs.clear()
            body = node + accepted + started
            self.associated.set()
        elif kind in (_ESTABLISHMENT, _MODIFICATION, _DELETION):
            seid, body = request[4:12], accepted
            if kind == _ESTABLISHMENT:
                seid = next(self._seids).to_bytes(8)
                self._sessions[seid] = elements[_F_SEID][0][1:9], UserPlane()
                body = node + accepted + _element(_F_SEID, b"\2" + seid + self._address)
            peer_seid, plane = self._sessions[seid]
            if kind == _DELETION:
                plane.pdrs.clear()
            _apply(plane, elements)
            body += b"".join(self._tunnels(elements, seid))
            self.heard_at = time.monotonic()
        else:
            return None
        body = peer_seid + request[start - 4 : start] + body
        return struct.pack(">BBH", 0x20 | bool(peer_seid), kind + 1, len(body)) + body

    def _tunnels(self, elements, seid):
        for pdr in map(_parse, elements.get(_CREATE_PDR, ())):
            if any(asked[0] & 4 for asked in _parse(pdr[_PDI][0]).get(_F_TEID, ())):
                tunnel = _element(_F_TEID, b"\1" + seid[4:] + self._address)
                yield _element(_CREATED_PDR, _element(_PDR_ID, pdr[_PDR_ID][0]) + tunnel)


def _apply(plane, elements):
    def groups(*kinds):
        return [_parse(value) for kind in kinds for value in elements.get(kind, ())]

    for kind, id_kind, held in (
        (_REMOVE_PDR, _PDR_ID, plane.pdrs),
        (_REMOVE_FAR, _FAR_ID, plane.fars),
        (_REMOVE_QER, _QER_ID, plane.qers),
    ):
        for group in groups(kind):
            held.pop(group[id_kind][0], None)
    for group in groups(_CREATE_FAR, _UPDATE_FAR):
        for flags, *_ in group.get(_APPLY_ACTION, ()):
            action = "forward" if flags & 2 else "buffer" if flags & 4 else "drop"
            plane.fars[group[_FAR_ID][0]] = action
    for group in groups(_CREATE_QER, _UPDATE_QER):
        _set_qer(plane.qers.setdefault(group[_QER_ID][0], Qer()), group)
    for group in groups(_CREATE_PDR):
        # The other PDRs are for the SMF's own packets, such as router solicitations.
        if _parse(group[_PDI][0])[_SOURCE_INTERFACE][0][0] & 15 in (_ACCESS, _CORE):
            plane.pdrs[group[_PDR_ID][0]] = Pdr()
    for group in groups(_CREATE_PDR, _UPDATE_PDR):
        if pdr := plane.pdrs.get(group[_PDR_ID][0]):
            _set_pdr(plane, pdr, group)


def _set_pdr(plane, pdr, group):
    for value in group.get(_PRECEDENCE, ()):
        pdr.precedence = int.from_bytes(value)
    pdr.far = group.get(_FAR_ID, [pdr.far])[0]
    pdr.qers = group.get(_QER_ID, pdr.qers)
    for pdi in map(_parse, group.get(_PDI, ())):
        pdr.uplink = pdi[_SOURCE_INTERFACE][0][0] & 15 == _ACCESS
        pdr.qfi = pdi[_QFI][0][0] if pdr.uplink and _QFI in pdi else None
        pdr.filters = [
            Filter.of(value[4 : 4 + int.from_bytes(value[2:4])].decode())
            for value in pdi.get(_SDF_FILTER, ())
            if value[0] & 1
        ]
        for value in pdi.get(_UE_IP_ADDRESS, ()):
            plane.ipv4 = socket.inet_ntoa(value[1:5])


def _set_qer(qer, group):
    for (status,) in group.get(_GATE_STATUS, ()):
        qer.closed = bool(status & 12), bool(status & 3)
    for (qfi,) in group.get(_QFI, ()):
        qer.qfi = qfi
    for name, kind in (("mbr", _MBR), ("gbr", _GBR)):
        for value in group.get(kind, ()):
            setattr(qer, name, (int.from_bytes(value[:5]), int.from_bytes(value[5:])))


def _parse(octets):
    """The values of each type of element, in their order."""
    elements = {}
    while octets:
        kind, length = struct.unpack_from(">HH", octets)
        elements.setdefault(kind, []).append(octets[4 : 4 + length])
        octets = octets[4 + length :]
    return elements


def _element(kind, value):
    return struct.pack(">HH", kind, len(value)) + value
