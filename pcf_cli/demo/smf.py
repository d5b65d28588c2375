"""The demo's SMF: it holds one PDU session's policy and can show it."""

import re
from dataclasses import dataclass
from typing import Any

from rich.text import Text

from pcf_cli.demo.stage import Json, Stage
from pcf_common.bitrate import parse_bit_rate

_FILTER = re.compile(r"permit out (\S+) from (\S+) (\d+) to \S+ (\d+)")
_ARROWS = {"UPLINK": "->", "DOWNLINK": "<-"}
_PROTOCOLS = {"6": "TCP", "17": "UDP"}


def merged(held: Any, change: Any) -> Any:
    """A policy decision after a change (TS 29.512 4.2.6.1)."""
    if not isinstance(change, dict):
        return change
    result = dict(held or {})
    for name, value in change.items():
        result[name] = merged(result.get(name), value)
    return {name: value for name, value in result.items() if value is not None}


@dataclass(frozen=True)
class Rule:
    """A PCC rule with its QoS and its gate."""

    id: str
    flows: list[Json]
    qos: Json
    gate: str

    def guaranteed_rate(self, direction: str) -> int:
        return parse_bit_rate(self.qos.get(f"gbr{direction}", "0 bps"))


class Smf:
    def __init__(self, stage: Stage) -> None:
        self.decision: Json = {}
        self.overloaded = False
        self.refusals = 0
        self.callback_uri = stage.callback_uri("smf", self._notified)
        self._stage = stage
        self._changes = 0
        self._changes_shown = 0

    @property
    def rules(self) -> list[Rule]:
        rules = []
        for rule_id, rule in self.decision.get("pccRules", {}).items():
            qos = self._referred("qosDecs", rule.get("refQosData"))
            gate = self._referred("traffContDecs", rule.get("refTcData")).get("flowStatus")
            rules.append(Rule(rule_id, rule.get("flowInfos", []), qos, gate or "ENABLED"))
        return sorted(rules, key=lambda rule: (len(rule.id), rule.id))

    def rules_for(self, ue_port: int) -> list[Rule]:
        return [
            rule
            for rule in self.rules
            if any(flow["flowDescription"].endswith(f" {ue_port}") for flow in rule.flows)
        ]

    async def receive_change(self) -> None:
        """Waits for the next update notification, and shows it and the rules that result."""
        await self._stage.until(lambda: self._changes > self._changes_shown, "a notification")
        self._changes_shown = self._changes
        self._stage.narrator.exchange("PCF", "SMF", "POST {notificationUri}/update", 204)
        self.show_rules()

    def show_rules(self) -> None:
        if not self.rules:
            self._stage.narrator.say("The SMF holds no PCC rules.")
            return
        self._stage.narrator.table(
            ("Rule", "UE port and far end", "5QI", "GBR up/down", "Gate"),
            (_row(rule) for rule in self.rules),
        )

    def _referred(self, name: str, keys: list[str] | None) -> Json:
        return self.decision[name][keys[0]] if keys else {}

    def _notified(self, operation: str, notification: Json) -> int:
        if self.overloaded:
            self.refusals += 1
            return 503
        self.decision = merged(self.decision, notification.get("smPolicyDecision", {}))
        self._changes += 1
        return 204


def _row(rule: Rule) -> tuple[str | Text, ...]:
    up, down = rule.guaranteed_rate("Ul"), rule.guaranteed_rate("Dl")
    return (
        rule.id,
        "\n".join(_traffic(flow) for flow in rule.flows),
        str(rule.qos.get("5qi", "")),
        f"{up / 1000:g}/{down / 1000:g} Kbps" if up or down else "",
        Text("open", "green") if rule.gate == "ENABLED" else Text(_shut(rule.gate), "red"),
    )


def _shut(gate: str) -> str:
    return "shut" if gate == "DISABLED" else gate.removeprefix("ENABLED-").lower() + " only"


def _traffic(flow: Json) -> str:
    description: str = flow["flowDescription"]
    match = _FILTER.fullmatch(description)
    if match is None:
        return description
    protocol, remote, remote_port, ue_port = match.groups()
    arrow = _ARROWS.get(flow.get("flowDirection", ""), "<->")
    return f"{_PROTOCOLS.get(protocol, protocol)} {ue_port} {arrow} {remote}:{remote_port}"
