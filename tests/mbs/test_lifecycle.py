"""A session from the AF's create to both deletes, over REST and gRPC, with and without crashes."""

import time

import grpc
import pytest
from grpc_status import rpc_status

from pcf.v1 import mbs_policy_authorization_pb2 as auth
from pcf.v1 import mbs_policy_control_pb2 as control
from pcf.v1.mbs_pb2 import AcceptableMbsServInfo, MbsServiceInfo
from pcf.v1.mbs_policy_authorization_pb2_grpc import MbsPolicyAuthorizationServiceStub
from pcf.v1.mbs_policy_control_pb2_grpc import MbsPolicyControlServiceStub
from tests.mbs.peers import (
    Af,
    MbSmf,
    arp,
    failure,
    flow,
    media,
    new_ssm,
    new_tmgi,
    qos_by_rule,
    service,
)
from tests.support import refusal, wait_for


def over_rest(pcf):
    """Yields between the steps."""
    info = service(media(1), media(2, "AUDIO", "128 Kbps"), mbsSessionAmbr="2 Mbps")
    af = Af(pcf, {"ssm": new_ssm()}, info, dnn="tv", snssai={"sst": 1}, suppFeat="0")
    assert af.location.startswith(f"{pcf.url}/npcf-mbspolicyauth/v1/contexts/")
    yield
    assert af.get() == af.created
    assert af.created == {
        "mbsSessionId": af.session_id,
        "mbsServInfo": info,
        "dnn": "tv",
        "snssai": {"sst": 1},
        "suppFeat": "0",
    }
    session_id = af.session_id | {"tmgi": new_tmgi()}
    smf = MbSmf(pcf, session_id, suppFeat="3")
    assert smf.location.startswith(f"{pcf.url}/npcf-mbspolicycontrol/v1/mbs-policies/")
    assert smf.created["mbsPolicyCtxtData"] == {"mbsSessionId": session_id, "suppFeat": "3"}
    assert smf.created["suppFeat"] == "1"
    assert smf.decision["authMbsSessAmbr"] == "2 Mbps"
    assert smf.decision["mbsPccRules"]["2"]["mbsDlIpFlowInfo"] == [flow(2)]
    assert smf.qos == {
        "1": {"5qi": 2, "arp": arp(9), "mbrDl": "8 Mbps", "gbrDl": "8 Mbps"},
        "2": {"5qi": 1, "arp": arp(9), "mbrDl": "128 Kbps", "gbrDl": "128 Kbps"},
    }
    yield
    assert smf.get() == smf.created
    patched = af.patch(media(3, most="1 Mbps"), remove=["2"]).expect(200).body
    assert patched["contactPcfInd"] is True
    assert list(patched["mbsServInfo"]["mbsMediaComps"]) == ["1", "3"]
    yield
    change = smf.update()
    assert change.keys() == {"mbsPccRules", "mbsQosDecs"}
    assert change["mbsPccRules"].keys() == {"2", "3"}
    assert change["mbsPccRules"]["2"] is None
    assert [qos["gbrDl"] for qos in change["mbsQosDecs"].values()] == ["1 Mbps"]
    yield
    assert smf.update(failure(["3"], "INACTIVE")) is None
    yield
    assert list(qos_by_rule(smf.get()["mbsPolicies"])) == ["1"]
    af.delete()
    yield
    assert pcf.http.get(af.location).problem == (404, "MBS_SESSION_POL_AUTH_CTXT_NOT_FOUND")
    pcf.http.delete(smf.location).expect(204)
    yield
    assert pcf.http.get(smf.location).problem == (404, "MBS_POLICY_ASSOCIATION_NOT_FOUND")


def video(number, rate):
    media_info = {"mbs_med_type": "MEDIA_TYPE_VIDEO", "max_req_mbs_bw_dl": rate}
    members = {"mbs_flow_descs": [flow(number)], "mbs_media_info": media_info}
    return {str(number): {"mbs_med_comp_num": number, **members}}


def grpc_session_id():
    plmn = {"mcc": "001", "mnc": "01"}
    return {"tmgi": {"mbs_service_id": new_tmgi()["mbsServiceId"], "plmn_id": plmn}}


def over_grpc(pcf):
    af, smf = (
        MbsPolicyAuthorizationServiceStub(pcf.channel),
        MbsPolicyControlServiceStub(pcf.channel),
    )
    ready = {"wait_for_ready": True, "timeout": 30}
    session = {"mbs_session_id": grpc_session_id()}
    info = MbsServiceInfo(mbs_media_comps=video(1, 8_000_000) | video(2, 128_000))
    request = auth.CreateMbsAppSessionRequest(context={**session, "mbs_serv_info": info})
    context = {"context_id": af.CreateMbsAppSession(request, **ready).context_id}
    yield
    found = af.GetMbsAppSession(auth.GetMbsAppSessionRequest(**context), **ready)
    assert found.context.mbs_serv_info == info
    created = smf.CreateMbsPolicy(control.CreateMbsPolicyRequest(context=session), **ready)
    association = {"mbs_policy_id": created.mbs_policy_id}
    decided = created.mbs_policy.mbs_policies.mbs_qos_decs.values()
    assert sorted((qos.five_qi, qos.gbr_dl) for qos in decided) == [(2, 128_000), (2, 8_000_000)]
    yield
    removal = {"field": "mbs_media_comps", "key": "2"}
    patch = {"mbs_serv_info": {"mbs_media_comps": video(3, 1_000_000), "nulls": [removal]}}
    request = auth.UpdateMbsAppSessionRequest(**context, patch=patch)
    assert af.UpdateMbsAppSession(request, **ready).context.contact_pcf_ind
    yield
    update = {"mbs_pcrts": [control.MBS_PCRT_MBS_SESSION_UPDATE]}
    request = control.UpdateMbsPolicyRequest(**association, update=update)
    change = smf.UpdateMbsPolicy(request, **ready).mbs_policy.mbs_policies
    assert list(change.mbs_pcc_rules) == ["3"]
    assert [(null.field, null.key) for null in change.nulls] == [("mbs_pcc_rules", "2")]
    yield
    report = {"mbs_pcc_rule_ids": ["3"], "mbs_pcc_rule_status": "MBS_PCC_RULE_STATUS_INACTIVE"}
    update = {"mbs_error_report": {"mbs_reports": [report]}}
    request = control.UpdateMbsPolicyRequest(**association, update=update)
    assert not smf.UpdateMbsPolicy(request, **ready).mbs_policy.HasField("mbs_policies")
    yield
    found = smf.GetMbsPolicy(control.GetMbsPolicyRequest(**association), **ready)
    assert list(found.mbs_policy.mbs_policies.mbs_pcc_rules) == ["1"]
    af.DeleteMbsAppSession(auth.DeleteMbsAppSessionRequest(**context), **ready)
    yield
    smf.DeleteMbsPolicy(control.DeleteMbsPolicyRequest(**association), **ready)
    yield
    code, problem = refusal(af.GetMbsAppSession, auth.GetMbsAppSessionRequest(**context))
    assert (code, problem.cause) == (
        grpc.StatusCode.NOT_FOUND,
        "MBS_SESSION_POL_AUTH_CTXT_NOT_FOUND",
    )
    code, problem = refusal(smf.GetMbsPolicy, control.GetMbsPolicyRequest(**association))
    assert (code, problem.cause) == (grpc.StatusCode.NOT_FOUND, "MBS_POLICY_ASSOCIATION_NOT_FOUND")


@pytest.mark.parametrize("steps", [over_rest, over_grpc])
def test_the_whole_flow(pcf, steps):
    assert len(list(steps(pcf))) == 7


def test_the_whole_flow_with_kill_9_after_every_step(start_pcf):
    pcf = start_pcf()
    for _ in zip(over_rest(pcf), over_grpc(pcf), strict=True):
        # The adapter holds nothing, so the core's death is the one that could lose something.
        pcf.core.kill()
        pcf.start()


def test_a_session_whose_peers_are_all_silent_is_forgotten(start_pcf):
    pcf = start_pcf(adapter=False, timers={"idle_mbs_session": 0.5})
    af = MbsPolicyAuthorizationServiceStub(pcf.channel)
    smf = MbsPolicyControlServiceStub(pcf.channel)
    context = {
        "mbs_session_id": grpc_session_id(),
        "mbs_serv_info": {"mbs_media_comps": video(1, 1)},
    }
    context_id = af.CreateMbsAppSession(auth.CreateMbsAppSessionRequest(context=context)).context_id
    time.sleep(0.2)
    last_heard = time.time()
    policy_id = smf.CreateMbsPolicy(control.CreateMbsPolicyRequest(context=context)).mbs_policy_id

    def is_gone(get, request):
        try:
            get(request)
        except grpc.RpcError as error:
            return error.code() == grpc.StatusCode.NOT_FOUND
        return False

    wait_for(
        lambda: is_gone(smf.GetMbsPolicy, control.GetMbsPolicyRequest(mbs_policy_id=policy_id))
    )
    assert time.time() >= last_heard + 0.5
    assert is_gone(af.GetMbsAppSession, auth.GetMbsAppSessionRequest(context_id=context_id))


def test_a_grpc_refusal_carries_the_offer(pcf):
    info = {"mbs_media_comps": video(1, 80_000_000)}
    context = {"mbs_session_id": grpc_session_id(), "mbs_serv_info": info}
    with pytest.raises(grpc.RpcError) as raised:
        MbsPolicyControlServiceStub(pcf.channel).CreateMbsPolicy(
            control.CreateMbsPolicyRequest(context=context), timeout=30
        )
    assert raised.value.code() == grpc.StatusCode.PERMISSION_DENIED
    offer = AcceptableMbsServInfo()
    assert rpc_status.from_call(raised.value).details[1].Unpack(offer)
    assert offer.acc_mbs_serv_info["1"].mbs_media_info.max_req_mbs_bw_dl == 50_000_000
