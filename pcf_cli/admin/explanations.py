"""Shows why a session, or a test case, has what it has."""

from typing import Any

from rich.text import Text

from pcf.v1 import admin_sessions_pb2 as api
from pcf_cli.terminal.output import counted, in_lines, say, show_table, styled, word_for

_STATUS_STYLES = {
    api.PEER_STATUS_ACCEPTED: "green",
    api.PEER_STATUS_PENDING: "yellow",
    api.PEER_STATUS_ENDING: "yellow",
}


def status_cell(message: Any) -> Text:
    return styled(word_for(message, "status"), _STATUS_STYLES.get(message.status, "red"))


def _at_the_peer(entry: api.ExplainedValue | api.ExplainedPccRule) -> Text:
    return Text("\n").join([status_cell(entry), *map(Text, entry.not_enforced)])


def show_explanation(explanation: api.ExplainSessionResponse) -> None:
    scopes = dict.fromkeys(value.scope for value in explanation.values)
    scopes |= dict.fromkeys(rule.scope for rule in explanation.rules)
    for scope in scopes:
        show_table(
            ("Setting", "Value", "Set by", "Line", "At the peer"),
            (
                (each.setting, each.value, each.origin, _line(each), _at_the_peer(each))
                for each in explanation.values
                if each.scope == scope
            ),
            f"Values: {scope}",
        )
        show_table(
            ("Rule", "Line", "Matched", "Note"),
            (
                (rule.name, _line(rule), "yes" if rule.matched else "no", rule.reason)
                for rule in explanation.rules
                if rule.scope == scope
            ),
            f"Rules: {scope}",
        )
    if explanation.rules_omitted:
        say(f"and {counted(explanation.rules_omitted, 'more rule')} that did not match")
    show_table(
        ("Id", "Rule", "From", "Line", "At the peer"),
        (
            (rule.id, in_lines(rule.description), rule.origin, _line(rule), _at_the_peer(rule))
            for rule in explanation.pcc_rules
        ),
        "PCC rules",
    )


def _line(entry: api.ExplainedValue | api.ExplainedRule | api.ExplainedPccRule) -> str:
    return str(entry.line or "")
