"""A consumer of Npcf_EventExposure."""

from itertools import count

from tests.support import Smf, wait_for
from tests.support.values import with_members

SUBSCRIPTIONS = "/npcf-eventexposure/v1/subscriptions"

_groups = count(1)


def new_group():
    return f"{next(_groups):08x}-001-01-0a"


def member(pcf, group, **members):
    return Smf(pcf, interGrpIds=[group], **members).open()


def armed(smf):
    """The triggers that a subscription can need."""
    return smf.triggers & {"PLMN_CH", "AC_TY_CH", "RAT_TY_CH"}


def roam(smf, mnc):
    smf.update("PLMN_CH", servingNetwork={"mcc": "208", "mnc": f"{mnc:02}"}).expect(200)


class Subscription:
    """Keywords are members of PcEventExposureSubsc; `reporting` is its eventsRepInfo."""

    def __init__(self, pcf, group, reporting=None, **members):
        self.pcf = pcf
        self.inbox = pcf.peer.inbox()
        defaults = {
            "eventSubs": ["PLMN_CH"],
            "groupId": group,
            "notifUri": self.inbox.url,
            "notifId": "mine",
            "eventsRepInfo": reporting,
        }
        self.request = with_members(defaults, members)

    def create(self):
        return self.pcf.http.post(SUBSCRIPTIONS, self.request)

    def open(self):
        self.created = self.create().expect(201)
        self.location = self.created.location
        return self

    def delete(self):
        return self.pcf.http.delete(self.location)

    @property
    def events(self):
        return [event for sent in list(self.inbox.requests) for event in sent.body["eventNotifs"]]

    @property
    def networks(self):
        return [int(event["plmnId"]["mnc"]) for event in self.events]

    def wait_for(self, number):
        __tracebackhide__ = True
        wait_for(lambda: len(self.events) >= number, lambda: f"{number} events, not {self.events}")
        return self.events

    def wait_for_end(self):
        wait_for(lambda: self.pcf.http.get(self.location).status == 404, "the subscription's end")
