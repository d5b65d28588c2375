"""An AF with one app session, and builders of its requests."""

from tests.support.rest import APP_SESSIONS
from tests.support.values import with_members
from tests.support.waiting import wait_for

REMOTE = "198.51.100.10"
RTP_PORT = 50000
RTCP_PORT = 50001


def flow_pair(ue, port=RTP_PORT, *, remote=None, remote_port=30000, protocol=17):
    """`fDescs` for both ways between a port of the UE's and the remote party."""
    remote = remote or ("2001:db8::10" if ":" in ue else REMOTE)
    return [
        f"permit out {protocol} from {remote} {remote_port} to {ue} {port}",
        f"permit in {protocol} from {ue} {port} to {remote} {remote_port}",
    ]


def media(ue, number=1, *, rate="64 Kbps", port=None, rtcp=True, **members):
    """A MediaComponent, AUDIO by default, with RTP as sub-component 1 and RTCP as 2.

    Component 1 has the UE's ports 50000 and 50001, component 2 the next two, and so on.
    """
    port = port or RTP_PORT + 2 * (number - 1)
    flows = {"1": {"fNum": 1, "fDescs": flow_pair(ue, port)}}
    if rtcp:
        descriptions = flow_pair(ue, port + 1, remote_port=30001)
        flows["2"] = {"fNum": 2, "flowUsage": "RTCP", "fDescs": descriptions}
    defaults = {
        "medCompN": number,
        "medType": "AUDIO",
        "fStatus": "ENABLED",
        "marBwUl": rate,
        "marBwDl": rate,
        "medSubComps": flows,
    }
    return with_members(defaults, members)


def components(*media_components):
    """`medComponents`, keyed by number."""
    return {str(component["medCompN"]): component for component in media_components}


class Af:
    """`Af(smf).open()` makes a 64 Kbps voice call on the SMF's PDU session.

    Keywords are members of `ascReqData`, and None leaves one out: `Af(smf, medComponents=None)`.
    `events` subscribes, as `subscription` does.
    """

    def __init__(self, smf, *, events=(), **members):
        self.pcf = smf.pcf
        self.inbox = self.pcf.peer.inbox()
        defaults = {
            "ueIpv4": smf.ipv4,
            "notifUri": self.inbox.url,
            # Every feature of Release 15 and 16, so that the PCF's own set is what is agreed;
            # but not RAN-NAS-Cause, with which a delete waits for the SMF.
            "suppFeat": "ffffdfff",
            "medComponents": components(media(members.get("ueIpv6") or smf.ipv4 or "any")),
            "evSubsc": self.subscription(*events) if events else None,
        }
        self.request = with_members(defaults, members)
        self.location = None
        self.created = None
        """The Response to the create."""

    @property
    def id(self):
        return self.location.rpartition("/")[2]

    def subscription(self, *events, **members):
        """An EventsSubscReqData. An event is a name or a whole AfEventSubscription."""
        listed = [{"event": event} if isinstance(event, str) else event for event in events]
        return with_members({"events": listed, "notifUri": self.inbox.url}, members)

    def create(self, **options):
        """Returns the Response, whatever it is. `options` are those of RestClient.request."""
        self.created = self.pcf.http.post(APP_SESSIONS, {"ascReqData": self.request}, **options)
        if self.created.status == 201:
            # For a subscription alone, Location is the sub-resource (TS 29.514 4.2.6.3).
            self.location = self.created.location.removesuffix("/events-subscription")
        return self.created

    def open(self, **options):
        """Creates the app session, asserts 201 and returns self."""
        self.create(**options).expect(201)
        return self

    def get(self):
        return self.pcf.http.get(self.location)

    def patch(self, **members):
        """A merge patch of `ascReqData`. Here None is null, which removes."""
        return self.pcf.http.patch(self.location, {"ascReqData": members})

    def patch_media(self, number=1, **members):
        """A merge patch of one component: `af.patch_media(fStatus="DISABLED")` is a hold."""
        return self.patch(medComponents={str(number): {"medCompN": number} | members})

    def delete(self, body=None):
        return self.pcf.http.post(self.location + "/delete", body)

    def subscribe(self, *events, **members):
        body = self.subscription(*events, **members)
        return self.pcf.http.put(self.location + "/events-subscription", body)

    def unsubscribe(self):
        return self.pcf.http.delete(self.location + "/events-subscription")

    def notifications(self, event=None):
        """The EventsNotifications received: all, or those that report this event."""
        bodies = [request.body for request in self.inbox.received("/notify")]
        return [body for body in bodies if event is None or event in _events_in(body)]

    @property
    def events(self):
        """The names of the events reported so far, in order."""
        return [event for body in self.notifications() for event in _events_in(body)]

    def wait_for_event(self, event, count=1):
        """Waits for the `count`th EventsNotification that reports this event, and returns it."""
        __tracebackhide__ = True
        wait_for(
            lambda: len(self.notifications(event)) >= count,
            lambda: f"{event} at the AF, which got {self.inbox.requests}",
        )
        return self.notifications(event)[count - 1]

    def wait_for_termination(self):
        """Returns the TerminationInfo."""
        __tracebackhide__ = True
        return self.inbox.wait_for("/terminate").body


def _events_in(notification):
    return [each["event"] for each in notification["evNotifs"]]
