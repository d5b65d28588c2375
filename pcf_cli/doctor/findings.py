"""What the doctor has found, and how it is shown."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pcf_cli.terminal.output import counted, in_lines, say, show_json, show_table, styled
from pcf_common.printable import printable

Result = Literal["ok", "note", "warning", "failure"]

# What the HTTP client puts around the reason for a failure.
_CLIENTS_PREAMBLE = re.compile(
    r"error sending request for url \(\S*\): |client error \(\w+\): |tcp connect error: "
    r"| \(os error \d+\)"
)
_STYLES = {"ok": "green", "note": "", "warning": "yellow", "failure": "bold red"}


class Finding(NamedTuple):
    check: str
    result: Result
    finding: str
    remedy: str = ""

    def in_plain_words(self) -> "Finding":
        return self._replace(finding=_CLIENTS_PREAMBLE.sub("", self.finding))


def show_findings(findings: Sequence[Finding], core: str | None, as_json: bool) -> None:
    failures, warnings = (
        sum(f.result == each for f in findings) for each in ("failure", "warning")
    )
    if as_json:
        checks = [finding._asdict() for finding in findings]
        show_json({"core": core, "failures": failures, "warnings": warnings, "checks": checks})
        return
    rows = [
        (styled(each.result, _STYLES[each.result]), each.check, in_lines(_text_of(each)))
        for each in findings
    ]
    show_table(("", "", ""), rows)
    say(f"\n{counted(failures, 'failure')}, {counted(warnings, 'warning')}")


def _text_of(finding: Finding) -> str:
    remedy = f"\nTo do: {printable(finding.remedy)}" if finding.remedy else ""
    return printable(finding.finding) + remedy
