"""A model BSF (TS 29.521)."""

from tests.support.neighbour import Neighbour, problem, route


class Bsf(Neighbour):
    ROOT = "/nbsf-management/v1"
    POSTED = ("/pcfBindings", "/pcf-mbs-bindings")

    @route("POST", "/pcfBindings")
    def register(self, request):
        return self.created(request)

    @route("POST", "/pcf-mbs-bindings")
    def register_mbs(self, request):
        for binding in self.resources.values():
            if binding.get("mbsSessionId") == request.body["mbsSessionId"]:
                where = {k: v for k, v in binding.items() if k in ("pcfFqdn", "pcfIpEndPoints")}
                return problem(403, "EXISTING_BINDING_INFO_FOUND", **where)
        return self.created(request)
