"""What the commands of the two labs share."""

import argparse
import json
import signal
import sys
import tempfile
import traceback
from pathlib import Path

_MOST_SECONDS = 900


def parser_for(module, name, choices):
    """`name` is that of the first argument, which chooses what to run against."""
    parser = argparse.ArgumentParser(f"python -m {module}", description="See docs/labs.md.")
    parser.add_argument(name, choices=choices)
    parser.add_argument("build", type=lambda path: Path(path).resolve())
    parser.add_argument("scenarios", nargs="*", help="default: all")
    parser.add_argument("--mongod", default="mongod", help="for free5GC and SD-Core")
    parser.add_argument("--verbose", action="store_true", help="show each exchange and effect")
    return parser


def begin(parser, options, known):
    """Checks the arguments, limits the time of the run, and returns its directory."""
    if unknown := set(options.scenarios) - known.keys():
        parser.error(f"no scenario {min(unknown)!r} in this run; choose from {', '.join(known)}")
    if not options.build.is_dir():
        parser.error(f"{options.build} is not a directory")
    for number in (signal.SIGTERM, signal.SIGALRM):
        signal.signal(number, lambda *_: sys.exit("stopped"))
    signal.alarm(_MOST_SECONDS)
    directory = Path(tempfile.mkdtemp(prefix="pcf-lab-"))
    print(f"Logs and configuration: {directory}")
    return directory


def play(lab, scenario, limits, is_verbose):
    """Whether all checks hold, but for those in `limits`."""
    try:
        scenario(lab)
    except Exception:
        traceback.print_exc()
        lab.check("it ran to its end", False)
    for step in lab.steps if is_verbose else ():
        print(f"  == {step['step']}")
        for line in (*step["exchanges"], *step["effect"].items()):
            print("    ", json.dumps(line))
    for check, holds in lab.checks.items():
        words = ("limit", "NO LIMIT NOW") if check in limits else ("FAILED", "passed")
        print(f"  {words[holds]:12} {check}", flush=True)
    return all(holds != (check in limits) for check, holds in lab.checks.items())
