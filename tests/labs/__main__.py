"""python -m tests.labs CORE BUILD [SCENARIO ...]"""

import sys
from contextlib import closing

from tests.labs import command, recordings
from tests.labs.free5gc import Free5gc
from tests.labs.lab import Lab
from tests.labs.limits import LIMITS
from tests.labs.open5gs import Open5gs
from tests.labs.quirks import QUIRKS
from tests.labs.scenarios import SCENARIOS
from tests.labs.sdcore import SdCore
from tests.labs.stage import POLICY

CORES = {core.name: core for core in (Open5gs, Free5gc, SdCore)}


def main():
    parser = command.parser_for("tests.labs", "core", CORES)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--record", action="store_true", help="rewrite tests/labs/recorded/")
    mode.add_argument("--direct", action="store_true", help="put no taps between PCF and SMF")
    options = parser.parse_args()

    known = {scenario.__name__: scenario for scenario in SCENARIOS}
    if options.direct:
        del known["swap"]
    else:
        known["quirks"] = QUIRKS[options.core]
    directory = command.begin(parser, options, known)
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
    as_expected = command.play(lab, scenario, LIMITS[options.core], options.verbose)
    if options.record and as_expected:
        recordings.save(options.core, name, lab.steps)
    return as_expected


sys.exit(main())
