"""A UDM that gives every subscriber the same subscription (TS 29.503)."""

from tests.labs.sbi import reply
from tests.labs.scenarios import ARP, DEFAULT_5QI

SERVICES = {"nudm-sdm": "v2", "nudm-uecm": "v1"}


def answer(core, request):
    path = request.path.partition("?")[0]
    if path.endswith("/sm-data"):
        configuration = {
            "pduSessionTypes": {"defaultSessionType": "IPV4", "allowedSessionTypes": ["IPV4"]},
            "sscModes": {"defaultSscMode": "SSC_MODE_1", "allowedSscModes": ["SSC_MODE_1"]},
            "sessionAmbr": {"uplink": "100 Mbps", "downlink": "200 Mbps"},
            "5gQosProfile": {"5qi": DEFAULT_5QI, "priorityLevel": 8, "arp": ARP},
        }
        data = {"singleNssai": core.snssai, "dnnConfigurations": {core.dnn: configuration}}
        return reply(200, [data])
    if request.method == "DELETE":
        return reply(204)
    return reply(201, request.body, location=f"http://{request.headers['host']}{path}/1")
