"""Brings `.venv` and the generated `pcf` package up to date: `environment.py run|test|check`.

The argument names the file in `requirements/` that is needed. This runs before anything is
installed, so it uses the standard library alone.
"""

import fcntl
import hashlib
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
PIP_INSTALL = (PYTHON, "-m", "pip", "install", "-qq", "--disable-pip-version-check", "--no-deps")


def prepare(purpose: str) -> None:
    pins = _digest("requirements/*.txt")
    if not PYTHON.exists() or not _is_done("venv", pins):
        with _step("venv", pins, "Creating .venv"):
            _run(sys.executable, "-m", "venv", "--clear", VENV)

    if not _is_done(purpose, pins):
        with _step(purpose, pins, f"Installing requirements/{purpose}.txt"):
            _run(*PIP_INSTALL, "--no-compile", "-r", f"requirements/{purpose}.txt")

    # The build generates `pcf`.
    sources = _digest("pyproject.toml", "hatch_build.py", "proto/**/*.proto")
    if not (ROOT / "pcf").is_dir() or not _is_done("project", sources):
        with _step("project", sources, "Generating the gRPC code"):
            _run(*PIP_INSTALL, "--no-build-isolation", "--editable", ".")


def _digest(*patterns: str) -> str:
    # A virtual environment does not survive being moved.
    digest = hashlib.sha256(bytes(ROOT))
    for path in sorted(path for pattern in patterns for path in ROOT.glob(pattern)):
        digest.update(bytes(path) + path.read_bytes())
    return digest.hexdigest()


def _is_done(step: str, digest: str) -> bool:
    stamp = VENV / f"{step}.stamp"
    return stamp.exists() and stamp.read_text() == digest


@contextmanager
def _step(step: str, digest: str, title: str) -> Iterator[None]:
    print(f"{title}...", file=sys.stderr)
    stamp = VENV / f"{step}.stamp"
    stamp.unlink(missing_ok=True)
    try:
        yield
    except subprocess.CalledProcessError:
        sys.exit(f"{title} failed; the reason is above.")
    stamp.write_text(digest)


def _run(*command: str | Path) -> None:
    subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=True)


if __name__ == "__main__":
    # Scripts that start together take turns.
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        prepare(sys.argv[1])
