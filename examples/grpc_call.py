"""A voice call over gRPC alone, playing both the SMF and the AF.

Start a core with `pcf core`, then run `python examples/grpc_call.py [HOST:PORT]`.
"""

import sys
from collections.abc import Iterator
from queue import SimpleQueue

import grpc

from pcf.v1 import app_session_pb2, common_pb2, media_pb2, notification_pb2
from pcf.v1 import policy_authorization_pb2 as af_pb2
from pcf.v1 import sm_policy_control_pb2 as smf_pb2
from pcf.v1.notification_pb2_grpc import NotificationServiceStub
from pcf.v1.policy_authorization_pb2_grpc import PolicyAuthorizationServiceStub
from pcf.v1.sm_policy_control_pb2_grpc import SmPolicyControlServiceStub
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData

CONSUMER = "example"
# Notifications for a context with this URI go to the stream that subscribes as CONSUMER.
CALLBACK_URI = f"grpc://{CONSUMER}"
UE = "10.45.0.2"


def notifications(channel: grpc.Channel) -> Iterator[notification_pb2.Notification]:
    """The core keeps each until it is answered, so none is missed by subscribing late."""
    requests: SimpleQueue[notification_pb2.SubscribeRequest] = SimpleQueue()
    requests.put(notification_pb2.SubscribeRequest(consumer=CONSUMER))
    for response in NotificationServiceStub(channel).Subscribe(iter(requests.get, None)):
        for notification in response.notifications:
            answer = notification_pb2.NotificationAnswer(
                notification_id=notification.id, outcome=notification_pb2.OUTCOME_ACCEPTED
            )
            requests.put(notification_pb2.SubscribeRequest(answers=[answer]))
            yield notification


def pdu_session() -> smf_pb2.CreateSmPolicyRequest:
    context = SmPolicyContextData(
        supi="imsi-001010000000001",
        pdu_session_id=1,
        pdu_session_type=common_pb2.PDU_SESSION_TYPE_IPV4,
        dnn="ims",
        slice_info=common_pb2.Snssai(sst=1),
        ipv4_address=UE,
        notification_uri=CALLBACK_URI,
    )
    return smf_pb2.CreateSmPolicyRequest(context=context)


def voice_call() -> af_pb2.CreateAppSessionRequest:
    rtp = media_pb2.MediaSubComponent(
        f_num=1,
        f_descs=[
            f"permit out 17 from 192.0.2.10 30000 to {UE} 50000",
            f"permit in 17 from {UE} 50000 to 192.0.2.10 30000",
        ],
    )
    audio = media_pb2.MediaComponent(
        med_comp_n=1,
        med_type=media_pb2.MEDIA_TYPE_AUDIO,
        mar_bw_ul=64_000,
        mar_bw_dl=64_000,
        med_sub_comps={"1": rtp},
    )
    request = app_session_pb2.AppSessionContextReqData(
        ue_ipv4=UE, notif_uri=CALLBACK_URI, med_components={"1": audio}
    )
    context = app_session_pb2.AppSessionContext(asc_req_data=request)
    return af_pb2.CreateAppSessionRequest(context=context)


def show(change: SmPolicyDecision) -> None:
    for rule in change.pcc_rules.values():
        qos = change.qos_decs[rule.ref_qos_data[0]]
        print(f"install rule {rule.pcc_rule_id}: 5QI {qos.five_qi}, {qos.gbr_dl} bps guaranteed")
    for null in change.nulls:
        if null.field == "pcc_rules":
            print(f"remove rule {null.key}")


def main(address: str = "127.0.0.1:50051") -> None:
    with grpc.insecure_channel(address) as channel:
        smf = SmPolicyControlServiceStub(channel)
        af = PolicyAuthorizationServiceStub(channel)
        inbox = notifications(channel)

        sm_policy_id = smf.CreateSmPolicy(pdu_session()).sm_policy_id
        print("PDU session opened")

        app_session_id = af.CreateAppSession(voice_call()).app_session_id
        show(next(inbox).sm_policy_update.sm_policy_decision)

        af.DeleteAppSession(af_pb2.DeleteAppSessionRequest(app_session_id=app_session_id))
        show(next(inbox).sm_policy_update.sm_policy_decision)

        smf.DeleteSmPolicy(smf_pb2.DeleteSmPolicyRequest(sm_policy_id=sm_policy_id))
        print("PDU session closed")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:2])
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
