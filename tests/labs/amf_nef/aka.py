"""5G-AKA's keys (TS 33.501 annex A), with Milenage (TS 35.206) and 128-NIA2."""

import hmac

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

# Of every subscriber in the lab.
K, OPC = bytes(range(16)), bytes(range(16, 32))
NIA2 = 2


def respond(rand, autn, plmn):
    """RES* and K_SEAF. The lab's UE trusts the network, and does not check AUTN."""
    network = f"5G:mnc{plmn['mnc']:0>3}.mcc{plmn['mcc']}.3gppnetwork.org".encode()
    res, ck_ik = _milenage(rand, 0, 1)[8:], _milenage(rand, 4, 2) + _milenage(rand, 8, 4)
    k_ausf = _kdf(ck_ik, 0x6A, network, autn[:6])
    return _kdf(ck_ik, 0x6B, network, rand, res)[16:], _kdf(k_ausf, 0x6C, network)


def integrity_key(k_seaf, supi):
    k_amf = _kdf(k_seaf, 0x6D, supi.removeprefix("imsi-").encode(), bytes(2))
    return _kdf(k_amf, 0x69, b"\2", bytes([NIA2]))[16:]


def uplink_mac(key, count, message):
    """Over 3GPP access, which is bearer 1."""
    cmac = CMAC(algorithms.AES(key))
    cmac.update(count.to_bytes(4) + bytes([1 << 3, 0, 0, 0]) + message)
    return cmac.finalize()[:4]


def _milenage(rand, rotation, constant):
    block = _xor(_aes(_xor(rand, OPC)), OPC)
    return _xor(_aes(_xor(block[rotation:] + block[:rotation], constant.to_bytes(16))), OPC)


def _aes(block):
    return Cipher(algorithms.AES(K), modes.ECB()).encryptor().update(block)


def _xor(left, right):
    return bytes(a ^ b for a, b in zip(left, right, strict=True))


def _kdf(key, code, *parameters):
    text = bytes([code]) + b"".join(each + len(each).to_bytes(2) for each in parameters)
    return hmac.digest(key, text, "sha256")
