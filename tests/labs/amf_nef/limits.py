"""The checks that a function cannot pass, whatever the PCF sends it."""

_BOTH_AMFS = {
    "change: the gNB has the RFSP index at once",
    "change: the UE has the area at once",
    "bar: the UE is deregistered",
}

LIMITS = {
    "free5gc-amf": {
        *_BOTH_AMFS,
        "17 TACs: the gNB has it",
        "17 TACs: the UE has it",
        "area rule: at registration",
        "barred UE: it is refused",
    },
    "free5gc-nef": {
        # The NEF drops the filters, and for a PUT it opens a second app session.
        "one UE: only the AF's flow is routed",
        "one UE: PUT",
        "one UE: delete after PUT",
        # The UDR answers 501.
        "any UE: PATCH",
    },
    "open5gs-amf": {
        *_BOTH_AMFS,
        "registration: the gNB has the RFSP index",
        "change: the AMF accepts it",
        "change: the gNB has the area at once",
        "change: the gNB has both at the next connection",
        "change: no service outside the area",
        "bar: the AMF deletes the association",
        "PCF restart: a change follows",
        "AMF restart: a lost UE is found out",
        "UE-AMBR: a change at a move",
    },
}
