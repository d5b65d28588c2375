"""What the NEF's scenarios are judged by."""


def routes_in(decision):
    """The traffic that an SmPolicyDecision routes to each DNAI."""
    routes = {}
    for rule in decision.get("pccRules", {}).values():
        for name in rule.get("refTcData", ()):
            for route in decision["traffContDecs"][name].get("routeToLocs", ()):
                flows = [flow["flowDescription"] for flow in rule.get("flowInfos", ())]
                routes[route["dnai"]] = flows or rule["appId"]
    return routes
