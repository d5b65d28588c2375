"""What a real core is told: its configuration, and the profiles of our mocks."""

import re

import yaml


def stock(path, network):
    """A configuration file of a build's, with its loopback addresses moved to `network`."""
    text = path.read_text().replace("127.0.0.", network)
    # YAML 1.1 would read these as octal numbers.
    return yaml.safe_load(re.sub(r"\b(sd|mcc|mnc|tac): (\d+)", r'\1: "\2"', text))


def nf_profile(kind, instance_id, plmn, host, port, services):
    """`services` gives each service's version."""
    return {
        "nfInstanceId": instance_id,
        "nfType": kind,
        "nfStatus": "REGISTERED",
        "heartBeatTimer": 3600,
        "plmnList": [plmn],
        "ipv4Addresses": [host],
        "nfServices": [
            {
                "serviceInstanceId": name,
                "serviceName": name,
                "scheme": "http",
                "nfServiceStatus": "REGISTERED",
                "apiPrefix": f"http://{host}:{port}",
                "ipEndPoints": [{"ipv4Address": host, "port": port}],
                "versions": [{"apiVersionInUri": version, "apiFullVersion": "1.0.0"}],
            }
            for name, version in services.items()
        ],
    }
