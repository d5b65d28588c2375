"""docs/joining.md can be followed to the letter."""

import re
from functools import reduce

import pytest

from pcf_common.settings import Settings
from pcf_common.settings.cores import CORES
from pcf_common.settings.loading import load_settings
from pcf_grpc.policy import load_policy
from tests.support import ROOT

PAGE = (ROOT / "docs/joining.md").read_text("utf-8")


def flattened(tree, prefix=""):
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name


def test_each_example_loads(tmp_path):
    path, cores = tmp_path / "example.yaml", set()
    for example in re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL):
        path.write_text(example)
        if example.startswith("version: 1"):
            load_policy(path)
        else:
            cores.add(load_settings(path, environment={}).core)
    assert cores == {None, *CORES}


@pytest.mark.parametrize("core", CORES)
def test_the_table_has_what_core_sets(core):
    table = PAGE.partition("## What `core` sets")[2].partition("\n## ")[0].replace("`", "")
    heading, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in table.splitlines()
        if line.startswith("|")
    )
    column, settings = heading.index(core), Settings(core=core)
    values = {
        name: reduce(getattr, name.split("."), settings) for name in flattened(CORES[core].settings)
    }
    assert {row[0]: row[column] for row in rows if row[column]} == {
        name: ", ".join(value) if isinstance(value, tuple) else str(value).lower()
        for name, value in values.items()
    }
