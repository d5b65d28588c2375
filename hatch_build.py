"""Generates the `pcf` package from `proto/`: when a wheel is built, or when run as a script."""

import filecmp
import os
import shutil
import sys
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

from grpc_tools import protoc
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent


def generate() -> None:
    protos = sorted(str(path.relative_to(ROOT / "proto")) for path in ROOT.glob("proto/**/*.proto"))
    # protoc finds the plugins that write type stubs on PATH.
    os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)
    with tempfile.TemporaryDirectory() as output:
        status = protoc.main(
            [
                "protoc",
                f"--proto_path={ROOT / 'proto'}",
                f"--proto_path={files('grpc_tools') / '_proto'}",
                f"--python_out={output}",
                f"--grpc_python_out={output}",
                f"--mypy_out=quiet:{output}",
                f"--mypy_grpc_out=quiet:{output}",
                *protos,
            ]
        )
        if status != 0:
            raise SystemExit("protoc failed")
        package = Path(output, "pcf")
        for directory in (package, *(path for path in package.rglob("*") if path.is_dir())):
            (directory / "__init__.py").touch()
        (package / "py.typed").touch()
        _mirror(package, ROOT / "pcf")


def _mirror(source: Path, target: Path) -> None:
    """Touches only what differs, as a PCF may be starting from the target."""
    wanted = {path.relative_to(source) for path in source.rglob("*") if path.is_file()}
    for name in wanted:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if not (target / name).exists() or not filecmp.cmp(source / name, target / name, False):
            shutil.copyfile(source / name, target / name)
    for path in target.rglob("*.py*"):
        if path.suffix != ".pyc" and path.relative_to(target) not in wanted:
            path.unlink()


class GenerateProtos(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        generate()


if __name__ == "__main__":
    generate()
