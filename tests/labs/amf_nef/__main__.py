"""python -m tests.labs.amf_nef SITE BUILD [SCENARIO ...]"""

import sys
from contextlib import closing

from tests.labs import command
from tests.labs.amf_nef import nef, open5gs, recordings, registrations
from tests.labs.amf_nef.free5gc import Free5gcAmf
from tests.labs.amf_nef.limits import LIMITS

SITES = {
    "free5gc-amf": (Free5gcAmf, registrations.SCENARIOS),
    "free5gc-nef": (nef.Free5gcNef, nef.SCENARIOS),
    "open5gs-amf": (open5gs.Open5gsAmf, open5gs.SCENARIOS),
}


def main():
    parser = command.parser_for("tests.labs.amf_nef", "site", SITES)
    parser.add_argument("--record", action="store_true", help="rewrite the recordings")
    options = parser.parse_args()

    site_class, scenarios = SITES[options.site]
    known = {scenario.__name__: scenario for scenario in scenarios}
    directory = command.begin(parser, options, known)
    with closing(site_class(options.build, directory, options.mongod)) as site:
        site.start()
        passed = [_play(site, known[name], options) for name in options.scenarios or known]
    return not all(passed)


def _play(site, scenario, options):
    """Whether all went as `limits.py` says."""
    print(scenario.__name__)
    site.begin()
    as_expected = command.play(site, scenario, LIMITS[options.site], options.verbose)
    if options.record and as_expected:
        recordings.save(options.site, scenario.__name__, site.steps)
    return as_expected


sys.exit(main())
