"""The checks of `scenarios.py` that a core cannot pass, whatever the PCF sends it."""

_SESSION_RULE = {"live change: AMBR", "live change: default QoS"}

LIMITS = {
    "open5gs": {
        *_SESSION_RULE,
        "hold: RTP is stopped",
        "first rules: a non-GBR rate limit",
        "first rules: a block",
        "live change: a rule's rate",
        "live change: a non-GBR rate limit",
        "live change: a block",
        "live change: the AMBR still holds",
    },
    "free5gc": {
        *_SESSION_RULE,
        "voice call: the UE has the flow",
        "voice call: the gNB has the flow",
        "video added: the UE has the flow",
        "video added: the gNB has the flow",
        "live change: the UE has the flow",
    },
    "sd-core": {
        *_SESSION_RULE,
        "voice call: the gNB has the flow",
        "voice call: the UPF guarantees it",
        "video added: the gNB has the flow",
        "video added: the UPF guarantees it",
        "new rate: the UPF guarantees it",
        "second call: the UPF guarantees it",
        "hold: RTP is stopped",
        "live change: a rule's rate",
        "live change: a non-GBR rate limit",
        "live change: a block",
        "live change: a block is lifted",
    },
}
