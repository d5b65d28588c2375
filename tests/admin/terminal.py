"""The `pcf` command, run in this process: a new interpreter for each would cost a second."""

import io
import os
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

from pcf_cli.main import main
from tests.support.processes import environment


class _Stream(io.TextIOWrapper):
    def __init__(self, is_terminal=False):
        super().__init__(io.BytesIO(), "utf-8", write_through=True)
        self._is_terminal = is_terminal

    def isatty(self):
        return self._is_terminal

    @property
    def text(self):
        return self.buffer.getvalue().decode()


def command(*arguments, cwd=".", shows_progress=False, **variables):
    stdout, stderr, status = _Stream(), _Stream(shows_progress), 0
    with (
        chdir(cwd),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        patch.dict(os.environ, environment(**variables), clear=True),
        patch.object(sys, "argv", ["pcf", *map(str, arguments)]),
        # The log handlers of this process are pytest's.
        patch("pcf_common.logs.configure_logging"),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return CompletedProcess(arguments, status, stdout.text, stderr.text)


def run(pcf, *arguments, **options):
    """With the settings of a running PCF."""
    return command(*arguments, cwd=pcf.directory, PCF_CONFIG=str(pcf.config_path), **options)
