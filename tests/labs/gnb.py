"""A gNB's part in a PDU session (TS 38.413), read and written with pycrate."""

from pycrate_asn1dir.NGAP import NGAP_IEs

_TUNNEL = ("gTPTunnel", {"transportLayerAddress": (0x7F000763, 32), "gTP-TEID": b"\0\0\0\1"})


def receive(plane, kind, octets):
    """Grants a request of the SMF's. Returns the response's `n2SmInfoType` and octets."""
    if kind == "PDU_RES_SETUP_REQ":
        elements = _decode(NGAP_IEs.PDUSessionResourceSetupRequestTransfer, octets)
        plane.gnb_flows.clear()
        flows = _add(plane, elements["QosFlowSetupRequestList"])
        tunnel = {"uPTransportLayerInformation": _TUNNEL, "associatedQosFlowList": flows}
        response = {"dLQosFlowPerTNLInformation": tunnel}
        return "PDU_RES_SETUP_RSP", NGAP_IEs.PDUSessionResourceSetupResponseTransfer.to_aper(
            response
        )
    if kind == "PDU_RES_MOD_REQ":
        elements = _decode(NGAP_IEs.PDUSessionResourceModifyRequestTransfer, octets)
        for flow in elements.get("QosFlowListWithCause", ()):
            plane.gnb_flows.pop(flow["qosFlowIdentifier"], None)
        flows = _add(plane, elements.get("QosFlowAddOrModifyRequestList", ()))
        transfer = NGAP_IEs.PDUSessionResourceModifyResponseTransfer
        transfer.set_val({"qosFlowAddOrModifyResponseList": flows} if flows else {})
        return "PDU_RES_MOD_RSP", transfer.to_aper()
    assert kind == "PDU_RES_REL_CMD", kind
    plane.gnb_flows.clear()
    return "PDU_RES_REL_RSP", b"\0"


def _decode(transfer, octets):
    transfer.from_aper(octets)
    return dict(element["value"] for element in transfer.get_val()["protocolIEs"])


def _add(plane, flows):
    for flow in flows:
        if parameters := flow.get("qosFlowLevelQosParameters"):
            plane.gnb_flows[flow["qosFlowIdentifier"]] = parameters["qosCharacteristics"][1][
                "fiveQI"
            ]
    return [{"qosFlowIdentifier": flow["qosFlowIdentifier"]} for flow in flows]
