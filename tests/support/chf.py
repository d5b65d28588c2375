"""A model CHF (TS 29.594)."""

from tests.support.neighbour import Neighbour, problem, route
from tests.support.peer import Answer


def counter(name, status, *pending):
    """A PolicyCounterInfo. Each pending status is a pair of the status and its time."""
    info = {"policyCounterId": name, "currentStatus": status}
    if pending:
        info["penPolCounterStatuses"] = [
            {"policyCounterStatus": later, "activationTime": time} for later, time in pending
        ]
    return info


def status_of(supi, counters):
    return {"supi": supi, "statusInfos": {each["policyCounterId"]: each for each in counters}}


class Chf(Neighbour):
    ROOT = "/nchf-spendinglimitcontrol/v1"
    POSTED = ("/subscriptions",)

    def __init__(self, peer, **options):
        super().__init__(peer, **options)
        self.counters = {}
        """A list of them, by SUPI."""

    def notify(self, supi, *counters):
        (subscription,) = self.held(supi).values()
        return self.call_back(subscription["notifUri"] + "/notify", status_of(supi, counters))

    def terminate(self, supi):
        (uri,) = self.held(supi)
        body = {"supi": supi, "termCause": "REMOVED_SUBSCRIBER"}
        return self.call_back(self.resources.pop(uri)["notifUri"] + "/terminate", body)

    @route("POST", "/subscriptions")
    def subscribe(self, request):
        supi = request.body["supi"]
        if supi not in self.counters:
            return problem(400, "USER_UNKNOWN")
        return self.created(request, status_of(supi, self.counters[supi]))


class Free5gcChf(Chf):
    @route("POST", "/subscriptions")
    def subscribe(self, request):
        return Answer(501, {})
