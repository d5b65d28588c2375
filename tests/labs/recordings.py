"""What each real SMF exchanged with the PCF, and the effect that was seen after each step."""

import json
from pathlib import Path

_FOLDER = Path(__file__).with_name("recorded")


def load(core, scenario):
    return [json.loads(line) for line in _path(core, scenario).read_text().splitlines()]


def scenarios_of(core):
    return sorted(path.stem for path in (_FOLDER / core).iterdir())


def save(core, scenario, steps):
    path = _path(core, scenario)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(json.dumps(step, separators=(",", ":")) + "\n" for step in steps))


def _path(core, scenario):
    return _FOLDER / core / f"{scenario}.jsonl"
