"""Npcf_EventExposure (TS 29.523 4.2)."""

import threading
from datetime import UTC, datetime, timedelta

import pytest

from pcf.v1 import event_exposure_pb2 as api
from pcf.v1.event_exposure_pb2_grpc import EventExposureServiceStub
from tests.access.site import site_pcf  # noqa: F401
from tests.admin.operating import Operator
from tests.exposure.subscriber import Subscription, armed, member, new_group, roam
from tests.support import Af, Answer, Smf, wait_for


@pytest.fixture
def group():
    return new_group()


def test_live_sessions_are_armed_reported_on_and_disarmed(pcf):
    smf = Smf(pcf, dnn="fleet", gpsi="msisdn-33612345678").open()
    other = Smf(pcf).open()
    assert not armed(smf)
    both = ["PLMN_CH", "AC_TY_CH"]
    subscription = Subscription(
        pcf, None, eventSubs=both, filterDnns=["Fleet.mnc001.mcc001.gprs"]
    ).open()
    smf.wait_for(lambda: armed(smf) == {"PLMN_CH", "AC_TY_CH", "RAT_TY_CH"})
    assert armed(Smf(pcf, dnn="fleet").open()) == armed(smf)

    roam(other, 9)
    roam(smf, 10)
    roam(smf, 10)
    smf.update("RAT_TY_CH", ratType="EUTRA").expect(200)
    events = subscription.wait_for(2)
    assert all(event.pop("timeStamp") for event in events)
    ue = {"supi": smf.supi, "gpsi": "msisdn-33612345678"}
    assert events == [
        ue | {"event": "PLMN_CH", "plmnId": {"mcc": "208", "mnc": "10"}},
        ue | {"event": "AC_TY_CH", "accType": "3GPP_ACCESS", "ratType": "EUTRA"},
    ]
    sent = subscription.inbox.requests[0]
    assert (sent.url, sent.body["notifId"]) == (subscription.inbox.url, "mine")
    assert [s.owner for s in Operator(pcf).sessions(type="event_subscription")].count("any UE") == 1

    subscription.delete().expect(204)
    smf.wait_for(lambda: not armed(smf))
    assert not other.notifications
    assert subscription.delete().problem == (404, "SUBSCRIPTION_NOT_FOUND")


def test_every_filter_must_pass(pcf, group):
    slices = [{"sst": 1, "sd": "00000A"}]
    Subscription(pcf, group.upper(), filterSnssais=slices, filterDnns=["ims"]).open()
    own = {"sliceInfo": {"sst": 1, "sd": "00000a"}}
    assert armed(member(pcf, group, **own)) == {"PLMN_CH"}
    assert not armed(member(pcf, group))
    assert not armed(member(pcf, group, dnn="internet", **own))
    assert not armed(member(pcf, new_group(), **own))


def test_feature_1_filters_by_service_and_names_the_session(pcf, group):
    services = [{"afAppId": "voice", "servIpFlows": [{"flowNumber": 2}]}]
    subscription = Subscription(pcf, group, filterServices=services, suppFeat="7ff").open()
    assert subscription.created.body["suppFeat"] == "1"
    smf = member(pcf, group)
    Af(smf, afAppId="video").open()
    roam(smf, 10)
    assert "PLMN_CH" not in armed(smf)
    af = Af(smf, afAppId="voice").open()
    smf.wait_for(lambda: "PLMN_CH" in armed(smf))
    roam(smf, 11)
    (event,) = subscription.wait_for(1)
    assert event["plmnId"]["mnc"] == "11"
    assert event["pduSessionInfo"] == {"snssai": {"sst": 1}, "dnn": "ims", "ueIpv4": smf.ipv4}
    assert event["repServices"] == services[0]
    af.delete().expect(204)
    smf.wait_for(lambda: "PLMN_CH" not in armed(smf))


def test_an_immediate_report_is_one_report_however_long(pcf, group):
    supis = sorted(member(pcf, group).supi for _ in range(70))
    whole = Subscription(pcf, group, {"immRep": True, "notifMethod": "ONE_TIME"}).open()
    assert sorted(event["supi"] for event in whole.wait_for(70)) == supis
    assert len(whole.inbox.requests) > 1
    whole.wait_for_end()

    once = {"immRep": True, "maxReportNbr": 1, "sampRatio": 50}
    sample = Subscription(pcf, group, once).open()
    sample.wait_for_end()
    # Further from half than this is one chance in 10^8.
    assert len(sample.wait_for(11)) <= 59


def test_the_last_report_ends_the_subscription(pcf, group):
    subscription = Subscription(pcf, group, {"maxReportNbr": 2}).open()
    witness = Subscription(pcf, group).open()
    smf = member(pcf, group)
    for mnc in (10, 11, 12):
        roam(smf, mnc)
    witness.wait_for(3)
    subscription.wait_for(2)
    subscription.wait_for_end()
    assert subscription.networks == [10, 11]


def test_a_replacement_ends_the_guard_time_and_expiry_disarms(pcf, group):
    smf = member(pcf, group)
    subscription = Subscription(pcf, group, {"grpRepTime": 3600}).open()
    witness = Subscription(pcf, group, {"maxReportNbr": 2}).open()
    roam(smf, 10)
    roam(smf, 11)
    witness.wait_for(2)
    assert not subscription.events

    def ending_in(seconds):
        end = (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()
        body = subscription.request | {"eventsRepInfo": {"monDur": end}}
        return pcf.http.put(subscription.location, body)

    assert ending_in(-1).invalid_params == ["/eventsRepInfo/monDur"]
    accepted = next(put for put in map(ending_in, (0.5, 2, 10)) if put.status == 200)
    assert "monDur" in accepted.body["eventsRepInfo"]
    subscription.wait_for_end()
    smf.wait_for(lambda: not armed(smf))
    assert len(subscription.inbox.wait_for().body["eventNotifs"]) == 2


def test_periodic_reports_and_guard_times_come_by_the_clock(pcf, group):
    smf = member(pcf, group)
    every_second = {"notifMethod": "PERIODIC", "repPeriod": 1, "maxReportNbr": 2}
    guarded = Subscription(pcf, group, {"grpRepTime": 1}).open()
    roam(smf, 10)
    periodic = Subscription(pcf, group, every_second).open()
    periodic.wait_for_end()
    periodic.wait_for(2)
    guarded.wait_for(1)
    assert (periodic.networks, guarded.networks) == ([10, 10], [10])


def test_a_new_consumer_gets_what_the_old_one_had_not_taken(pcf, group):
    old, stuck = Subscription(pcf, group).open(), threading.Event()
    old.inbox.answer_always(Answer(503, hold=stuck))
    smf = member(pcf, group)
    roam(smf, 10)
    old.wait_for(1)
    roam(smf, 11)
    new = Subscription(pcf, group)
    assert pcf.http.put(old.location, new.request).expect(200).body["notifUri"] == new.inbox.url
    stuck.set()
    new.wait_for(2)
    assert new.networks == [10, 11]


def test_a_consumer_that_has_forgotten_its_subscription_loses_it(pcf, group):
    subscription = Subscription(pcf, group).open()
    subscription.inbox.answer_always(Answer(404))
    roam(member(pcf, group), 10)
    subscription.wait_for_end()


def test_events_of_later_releases_are_left_out(pcf, group):
    subscription = Subscription(pcf, group, eventSubs=["SAC_CH", "PLMN_CH"]).open()
    assert pcf.http.get(subscription.location).body["eventSubs"] == ["PLMN_CH"]


@pytest.mark.parametrize(
    ("members", "param"),
    [
        ({"eventSubs": ["SAC_CH"]}, "/eventSubs"),
        ({"notifUri": "nowhere"}, "/notifUri"),
        ({"notifId": None}, "/notifId"),
        ({"reporting": {"notifMethod": "PERIODIC"}}, "/eventsRepInfo/repPeriod"),
        ({"reporting": {"sampRatio": 101}}, "/eventsRepInfo/sampRatio"),
    ],
)
def test_a_bad_subscription_names_its_fault(pcf, group, members, param):
    assert Subscription(pcf, group, **members).create().expect(400).invalid_params == [param]


def test_a_grpc_consumer_gets_its_events_on_its_stream(pcf, group, consumer):
    subscription = api.PcEventExposureSubsc(
        event_subs=[api.PC_EVENT_PLMN_CH], group_id=group, notif_uri=consumer.uri, notif_id="n"
    )
    EventExposureServiceStub(pcf.channel).CreatePcEventSubscription(
        api.CreatePcEventSubscriptionRequest(subscription=subscription)
    )
    roam(member(pcf, group), 10)
    (sent,) = wait_for(lambda: consumer.received("policy_events"))
    assert sent.policy_events.event_notifs[0].plmn_id.mnc == "10"
