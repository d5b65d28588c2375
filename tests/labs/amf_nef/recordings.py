"""What each real function exchanged with the PCF, and the effect that was seen after each step."""

import json
from pathlib import Path

_FOLDER = Path(__file__).with_name("recorded")


def load(site, scenario):
    path = _FOLDER / site / f"{scenario}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()]


def scenarios_of(site):
    return sorted(path.stem for path in (_FOLDER / site).iterdir())


def save(site, scenario, steps):
    (_FOLDER / site).mkdir(parents=True, exist_ok=True)
    lines = [json.dumps(step, separators=(",", ":")) + "\n" for step in steps]
    (_FOLDER / site / f"{scenario}.jsonl").write_text("".join(lines))
