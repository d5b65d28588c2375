"""python -m tests.labs CORE BUILD [SCENARIO ...]"""

import argparse
import json
import signal
import sys
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

from tests.labs import recordings
from tests.labs.free5gc import Free5gc
from tests.labs.lab import Lab
from tests.labs.limits import LIMITS
from tests.labs.open5gs import Open5gs
from tests.labs.quirks import QUIRKS
from tests.labs.scenarios import SCENARIOS
from tests.labs.sdcore import SdCore
from tests.labs.stage import POLICY

CORES = {core.name: core for core in (Open5gs, Free5gc, SdCore)}
_MOST_SECONDS = 900


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.labs", description="See docs/labs.md.")
    parser.add_argument("core", choices=CORES)
    parser.add_argument("build", type=lambda path: Path(path).resolve())
    parser.add_argument("scenarios", nargs="*", help="default: all")
    parser.add_argument("--mongod", default="mongod", help="for the NRFs of free5GC and SD-Core")
    parser.add_argument("--verbose", action="store_true", help="show each exchange and effect")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--record", action="store_true", help="rewrite tests/labs/recorded/")
    mode.add_argument("--direct", action="store_true", help="put no taps between PCF and SMF")
    options = parser.parse_args()

    known = {scenario.__name__: scenario for scenario in SCENARIOS}
    if options.direct:
        del known["swap"]
    else:
        known["quirks"] = QUIRKS[options.core]
    if unknown := set(options.scenarios) - known.keys():
        parser.error(f"no scenario {min(unknown)!r} in this run; choose from {', '.join(known)}")
    if not options.build.is_dir():
        parser.error(f"{options.build} is not a directory")

    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, lambda *_: sys.exit("stopped"))
    signal.alarm(_MOST_SECONDS)
    directory = Path(tempfile.mkdtemp(prefix="pcf-lab-"))
    print(f"Logs and configuration: {directory}")
    lab = Lab(CORES[options.core], options.build, directory, options.mongod, options.direct)
    with closing(lab):
        lab.start()
        passed = [_play(lab, name, known[name], options) for name in options.scenarios or known]
    return not all(passed)


def _play(lab, name, scenario, options):
    """Whether all went as `limits.py` says."""
    print(name)
    lab.set_policy(POLICY)
    lab.steps, lab.checks = [], {}
    lab.exchanges.clear()
    try:
        scenario(lab)
    except Exception:
        traceback.print_exc()
        lab.check("it ran to its end", False)
    for step in lab.steps if options.verbose else ():
        print(f"  == {step['step']}")
        for line in (*step["exchanges"], *step["effect"].items()):
            print("    ", json.dumps(line))
    limits = LIMITS[options.core]
    for check, holds in lab.checks.items():
        words = ("limit", "NO LIMIT NOW") if check in limits else ("FAILED", "passed")
        print(f"  {words[holds]:12} {check}", flush=True)
    as_expected = all(holds != (check in limits) for check, holds in lab.checks.items())
    if options.record and as_expected:
        recordings.save(options.core, name, lab.steps)
    return as_expected


sys.exit(main())
