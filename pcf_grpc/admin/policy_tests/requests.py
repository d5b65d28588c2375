"""The subscriber and the requests that a case stands for."""

from collections.abc import Iterator

from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1 import common_pb2, media_pb2
from pcf.v1 import sm_policy_decision_pb2 as n7
from pcf.v1.app_session_pb2 import AppSessionContextReqData
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData, SmPolicyUpdateContextData
from pcf_grpc.admin.policy_tests.cases import Given, GivenMedia
from pcf_grpc.policy import Policy
from pcf_grpc.policy.definitions.qos import STANDARD_5QIS
from pcf_grpc.policy.definitions.usage import add_usage
from pcf_grpc.policy.values.identifiers import plmn_id_of, snssai_of
from pcf_grpc.policy.values.ip_filter_rule import parse_filter
from pcf_grpc.sessions.decide.blocks import put_behind_blocks
from pcf_grpc.sessions.decide.draft import Draft, PlannedRule
from pcf_grpc.sessions.decide.flow_information import ip_flow

_UE_ADDRESSES = {4: "192.0.2.1", 6: "2001:db8:1::1"}
_REMOTES = {4: "198.51.100.1", 6: "2001:db8:2::1"}


def stored_subscriber(given: Given, policy: Policy) -> Subscriber:
    subscriber = Subscriber()
    profile = subscriber.profile
    if given.plan or given.groups or given.categories:
        profile.subscription.plan = given.plan
        profile.subscription.groups.extend(given.groups)
        profile.subscription.categories.extend(given.categories)
    profile.policy_counters.update(given.policy_counters)
    for name, used in given.used.items():
        add_usage(profile, policy.allowances[name], given.time, used.volume, used.time)
    return subscriber


def sm_context(given: Given) -> SmPolicyContextData:
    context = SmPolicyContextData(
        supi=given.supi,
        gpsi=given.gpsi,
        pei=given.pei,
        pdu_session_id=1,
        pdu_session_type=common_pb2.PduSessionType.Value(
            f"PDU_SESSION_TYPE_{given.session_type.upper()}"
        ),
        dnn=given.dnn,
        slice_info=snssai_of(given.slice),
        notification_uri="http://policy-test.invalid",
        access_type=common_pb2.AccessType.Value(f"ACCESS_TYPE_{given.access.upper()}_ACCESS"),
        rat_type=common_pb2.RatType.Value(f"RAT_TYPE_{given.rat.upper()}"),
        chargingcharacteristics=given.charging_characteristics,
    )
    if given.session_type != "ipv6":
        context.ipv4_address = _UE_ADDRESSES[4]
    if given.session_type in ("ipv6", "ipv4v6"):
        context.ipv6_address_prefix = f"{_UE_ADDRESSES[6]}/64"
    context.subs_sess_ambr.uplink, context.subs_sess_ambr.downlink = given.subscribed_ambr
    context.subs_def_qos.five_qi = given.subscribed_5qi
    non_gbr = common_pb2.QOS_RESOURCE_TYPE_NON_GBR
    if given.subscribed_arp or STANDARD_5QIS.get(given.subscribed_5qi, non_gbr) == non_gbr:
        context.subs_def_qos.arp.priority_level = given.subscribed_arp or 8
    location, plmn = context.user_location_info, plmn_id_of(given.plmn)
    context.serving_network.mcc, context.serving_network.mnc = plmn.mcc, plmn.mnc
    location.nr_location.tai.tac = given.tac
    location.nr_location.tai.plmn_id.CopyFrom(plmn)
    # A match does not ask which kind of cell it is.
    location.nr_location.ncgi.nr_cell_id = given.cell
    location.nr_location.ncgi.plmn_id.CopyFrom(plmn)
    return context


def sm_report(given: Given) -> SmPolicyUpdateContextData:
    update = SmPolicyUpdateContextData()
    if given.applications:
        update.rep_policy_ctrl_req_triggers.append(n7.POLICY_CONTROL_REQUEST_TRIGGER_APP_STA)
    for app_id in given.applications:
        update.app_detection_infos.add(app_id=app_id)
    if given.out_of_credit:
        update.rep_policy_ctrl_req_triggers.append(n7.POLICY_CONTROL_REQUEST_TRIGGER_NO_CREDIT)
    return update


def af_request(media: GivenMedia, draft: Draft) -> AppSessionContextReqData:
    version = draft.ip_version or 4
    request = AppSessionContextReqData(
        ue_ipv4=_UE_ADDRESSES[4] if version == 4 else "",
        ue_ipv6=_UE_ADDRESSES[6] if version == 6 else "",
        notif_uri=f"http://[{media.af}]" if ":" in media.af else f"http://{media.af}",
        af_app_id=media.af_app_id,
        mps_id=media.mps_id,
        res_prio=media_pb2.ReservPriority.ValueType(media.res_prio),
        spon_id=media.sponsor,
        asp_id=media.provider,
    )
    component = request.med_components["1"]
    component.med_comp_n = 1
    component.qos_reference = media.qos_reference
    if media.media_type:
        component.med_type = media_pb2.MediaType.Value(f"MEDIA_TYPE_{media.media_type.upper()}")
    if media.rate:
        component.mar_bw_ul, component.mar_bw_dl = media.rate
    if media.route_to:
        component.af_rout_req.route_to_locs.add(dnai=media.route_to, route_prof_id=media.route_to)
    flow = component.med_sub_comps["1"]
    flow.f_num = 1
    flow.f_descs.extend(_descriptions(media, draft))
    if media.signalling:
        flow.flow_usage = media_pb2.FLOW_USAGE_AF_SIGNALLING
    return request


def _descriptions(media: GivenMedia, draft: Draft) -> list[str]:
    """A case that names no remote end is about one that the policy does not block, if any."""
    usual = _both_ways("17", f"{media.remote or _REMOTES[draft.ip_version or 4]} 30000", "50000")
    if media.remote:
        return usual
    for descriptions in (usual, *_within_operators_rules(draft)):
        pcc = n7.PccRule(flow_infos=[ip_flow(each, False) for each in descriptions])
        if put_behind_blocks(draft, PlannedRule(name="", pcc=pcc, qos=None), False)[1]:
            return descriptions
    return usual


def _within_operators_rules(draft: Draft) -> Iterator[list[str]]:
    for flow in (flow for rule in draft.rules for flow in rule.pcc.flow_infos):
        parsed = parse_filter(flow.flow_description.replace("assigned", "any"), True)
        remote = f"{parsed.remote.address} {parsed.remote.ports.partition('-')[0]}"
        yield _both_ways(parsed.protocol, remote, parsed.ue.ports.partition("-")[0])


def _both_ways(protocol: str, remote: str, ue_port: str) -> list[str]:
    return [
        f"permit out {protocol} from {remote} to any {ue_port}",
        f"permit in {protocol} from any {ue_port} to {remote}",
    ]
