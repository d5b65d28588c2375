"""A UE's mobility management (TS 24.501), with integrity and no ciphering."""

from pycrate_mobile.TS24501_FGMM import FGMMTypeClasses

from tests.labs.amf_nef import aka

_INITIAL, _MOBILITY = 1, 2
_DATA, _PAGED = 1, 2
# 5G-EA0 and 128-5G-IA2.
_SECURITY_CAPABILITY = bytes.fromhex("2e028020")
_CAPABILITY = bytes.fromhex("100100")
_IMEISV = bytes.fromhex("770009 4573806121856151f1")
# Security header types (9.3).
_INTEGRITY, _CIPHERED, _NEW_CONTEXT = 1, 2, 4
_NAMES = {
    0x42: "registration accept",
    0x44: "registration reject",
    0x46: "deregistration accept",
    0x47: "deregistration request",
    0x4D: "service reject",
    0x4E: "service accept",
    0x54: "configuration update command",
}


def bcd(digits):
    digits += "f" * (len(digits) % 2)
    return bytes.fromhex("".join(b + a for a, b in zip(digits[::2], digits[1::2], strict=True)))


def plmn_octets(plmn):
    return bcd(plmn["mcc"] + (plmn["mnc"][2:] or "f") + plmn["mnc"][:2])


class Ue:
    """Its methods give the octets to send. `heard` names the messages that it has had."""

    def __init__(self, supi, plmn):
        self.supi, self._plmn = supi, plmn
        self.heard = []
        self.service_area = None
        self.guti = self._key = self._k_seaf = self._request = None
        self._ksi, self._count = 7, 0

    def register(self):
        msin = self.supi.removeprefix("imsi-{mcc}{mnc}".format(**self._plmn))
        suci = b"\1" + plmn_octets(self._plmn) + bytes.fromhex("f0ff0000") + bcd(msin)
        self._key, self._ksi = None, 7
        return self._registration_request(_INITIAL, suci)

    def update_registration(self):
        cleartext = self._registration_request(_MOBILITY, self.guti)
        return self._protected(cleartext + b"\x71" + _long(self._request), _INTEGRITY)

    def request_service(self, is_paged=False):
        kind = (_PAGED if is_paged else _DATA) << 4 | self._ksi
        message = _message(0x4C, bytes([kind]) + _long(b"\xf4" + self.guti[-6:]))
        return self._protected(message, _INTEGRITY)

    def deregister(self):
        return self._protected(_message(0x45, bytes([self._ksi << 4 | 1]) + _long(self.guti)))

    def receive(self, octets):
        """Returns the reply, if there is one."""
        plain = octets[7:] if octets[1] else octets
        kind = plain[2]
        if kind == 0x56:
            self._ksi = plain[3] & 7
            res_star, self._k_seaf = aka.respond(plain[8:24], plain[26:42], self._plmn)
            response = _message(0x57, b"\x2d\x10" + res_star)
            return self._protected(response) if self._key else response
        if kind == 0x5D:
            self._key, self._count = aka.integrity_key(self._k_seaf, self.supi), 0
            complete = _message(0x5E, _IMEISV + b"\x71" + _long(self._request))
            return self._protected(complete, _NEW_CONTEXT)
        cause = f" #{plain[3]}" if kind in (0x44, 0x4D) else ""
        self.heard.append(_NAMES.get(kind, hex(kind)) + cause)
        if kind not in (0x42, 0x54):
            return None
        guti, area = _elements(plain, "GUTI", "SAList")
        self.guti = guti or self.guti
        if area or kind == 0x42:
            self.service_area = area and _service_area(area)
        if kind == 0x42:
            return self._protected(_message(0x43))
        # Its indication, which comes first, asks for an acknowledgement.
        return self._protected(_message(0x55)) if plain[3:4] in (b"\xd1", b"\xd3") else None

    def _registration_request(self, kind, identity):
        """Returns its cleartext part."""
        start = _message(0x41, bytes([self._ksi << 4 | 8 | kind]) + _long(identity))
        self._request = start + _CAPABILITY + _SECURITY_CAPABILITY
        return start + _SECURITY_CAPABILITY

    def _protected(self, message, header=_CIPHERED):
        numbered = bytes([self._count & 255]) + message
        mac = aka.uplink_mac(self._key, self._count, numbered)
        self._count += 1
        return bytes([0x7E, header]) + mac + numbered


def _message(kind, content=b""):
    return bytes([0x7E, 0, kind]) + content


def _long(value):
    return len(value).to_bytes(2) + value


def _elements(octets, *names):
    """The value of each as octets, or None."""
    message = FGMMTypeClasses[octets[2]]()
    for name in names:
        message[name].DECODE_INNER = False
    message.from_bytes(octets)
    return [None if message[name].get_trans() else message[name][-1].to_bytes() for name in names]


def _service_area(octets):
    """A list of type 0 (9.11.3.49), whose count is one less than its TACs."""
    tacs = [octets[start : start + 3].hex() for start in range(4, len(octets), 3)]
    if len(tacs) != (octets[0] & 31) + 1:
        return f"malformed: {octets.hex()}"
    return {"not_allowed" if octets[0] & 128 else "allowed": sorted(set(tacs))}
