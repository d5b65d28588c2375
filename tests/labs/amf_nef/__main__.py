"""python -m tests.labs.amf_nef SITE BUILD [SCENARIO ...]"""

import argparse
import json
import signal
import sys
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

from tests.labs.amf_nef import nef, open5gs, recordings, registrations
from tests.labs.amf_nef.free5gc import Free5gcAmf
from tests.labs.amf_nef.limits import LIMITS

SITES = {
    "free5gc-amf": (Free5gcAmf, registrations.SCENARIOS),
    "free5gc-nef": (nef.Free5gcNef, nef.SCENARIOS),
    "open5gs-amf": (open5gs.Open5gsAmf, open5gs.SCENARIOS),
}
_MOST_SECONDS = 900


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.labs.amf_nef", description="See docs/labs.md."
    )
    parser.add_argument("site", choices=SITES)
    parser.add_argument("build", type=lambda path: Path(path).resolve())
    parser.add_argument("scenarios", nargs="*", help="default: all")
    parser.add_argument("--mongod", default="mongod", help="for free5GC")
    parser.add_argument("--verbose", action="store_true", help="show each exchange and effect")
    parser.add_argument("--record", action="store_true", help="rewrite the recordings")
    options = parser.parse_args()

    site_class, scenarios = SITES[options.site]
    known = {scenario.__name__: scenario for scenario in scenarios}
    if unknown := set(options.scenarios) - known.keys():
        parser.error(f"no scenario {min(unknown)!r} in this run; choose from {', '.join(known)}")
    if not options.build.is_dir():
        parser.error(f"{options.build} is not a directory")

    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, lambda *_: sys.exit("stopped"))
    signal.alarm(_MOST_SECONDS)
    directory = Path(tempfile.mkdtemp(prefix="pcf-lab-"))
    print(f"Logs and configuration: {directory}")
    with closing(site_class(options.build, directory, options.mongod)) as site:
        site.start()
        passed = [_play(site, known[name], options) for name in options.scenarios or known]
    return not all(passed)


def _play(site, scenario, options):
    """Whether all went as `limits.py` says."""
    print(scenario.__name__)
    site.begin()
    try:
        scenario(site)
    except Exception:
        traceback.print_exc()
        site.check("it ran to its end", False)
    for step in site.steps if options.verbose else ():
        print(f"  == {step['step']}")
        for line in (*step["exchanges"], step["effect"]):
            print("    ", json.dumps(line))
    limits = LIMITS[options.site]
    for check, holds in site.checks.items():
        words = ("limit", "NO LIMIT NOW") if check in limits else ("FAILED", "passed")
        print(f"  {words[holds]:12} {check}", flush=True)
    as_expected = all(holds != (check in limits) for check, holds in site.checks.items())
    if options.record and as_expected:
        recordings.save(options.site, scenario.__name__, site.steps)
    return as_expected


sys.exit(main())
