"""No request of an AF opens traffic that an operator's rule blocks.

A packet gets the gate of the first rule that matches it (TS 23.503 6.3.1). So an AF's rule that
shares packets with a block is matched after that block, and any other keeps its place.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pcf.v1 import traffic_pb2
from pcf.v1.sm_policy_decision_pb2 import TrafficControlData
from pcf_common.causes import Cause
from pcf_common.emergency import is_emergency_urn
from pcf_common.problems import Problem
from pcf_grpc.policy.terms import OperatorRule
from pcf_grpc.sessions.decide.app_session.sponsoring import is_sponsored
from pcf_grpc.sessions.decide.draft import AppPlan, Draft, Gate, PlannedRule
from pcf_grpc.sessions.decide.explaining import explain, explain_app
from pcf_grpc.sessions.decide.packets import Packets, overlap, packets_of, widened

# Blocks move up to here. That leaves AFs room on both sides of them.
_FIRST_BLOCK = 100
# For each gate, whether it shuts the uplink (True) and the downlink (False).
_SHUT = {
    traffic_pb2.FLOW_STATUS_DISABLED: (True, False),
    traffic_pb2.FLOW_STATUS_ENABLED_UPLINK: (False,),
    traffic_pb2.FLOW_STATUS_ENABLED_DOWNLINK: (True,),
}


def place_blocks(draft: Draft, rules: Sequence[tuple[OperatorRule, PlannedRule]]) -> None:
    """Takes the operator's rules with their precedences, and fills in the draft's gates.

    On an emergency DNN a call opens whatever it needs.
    """
    if draft.terms.emergency or not any(_shut(rule.traffic_control) for rule, _ in rules):
        return
    rules = sorted(rules, key=lambda pair: pair[1].pcc.precedence)
    gates = [_gate(draft, rule, planned, for_steering=False) for rule, planned in rules]
    for index in _moved_forward(gates):
        rules[index][1].pcc.precedence = gates[index].precedences.start
    if any(gate.blocked for gate in gates):
        draft.gates = sorted(gates, key=lambda gate: gate.precedences.start)
    if any(rule.own_control is not None for rule, _ in rules):
        gates = [_gate(draft, rule, planned, for_steering=True) for rule, planned in rules]
        draft.steering_gates = sorted(gates, key=lambda gate: gate.precedences.start)


def keep_behind_blocks(draft: Draft, app: AppPlan) -> None:
    if not (draft.gates or draft.steering_gates):
        return
    emergency, sponsored = is_emergency_urn(app.request.serv_urn), is_sponsored(app.request)
    kept, reason = [], ""
    for rule in app.rules:
        only_steers = rule.component is None and not sponsored
        block, is_left = put_behind_blocks(draft, rule, only_steers, emergency)
        if is_left:
            kept.append(rule)
        if block is None:
            continue
        setting = f"flows of component {rule.component_key}" if rule.component_key else "traffic"
        if rule.sub_component_keys:
            setting += f", sub-component {', '.join(rule.sub_component_keys)}"
        reason = why_blocked(block)
        explain_app(draft, app, setting, "partly blocked" if is_left else "no rule", reason)
    if app.rules and not kept and not emergency:
        # It goes on if it has been granted, and gets its rules back when the block is gone.
        app.suspension = Problem(
            Cause.REQUESTED_SERVICE_NOT_AUTHORIZED,
            "the operator's policy blocks all of this traffic",
            private=reason,
        )
    app.rules = kept


def put_behind_blocks(
    draft: Draft, rule: PlannedRule, only_steers: bool, emergency: bool = False
) -> tuple[Gate | None, bool]:
    """Sets the precedences that an AF's rule may have.

    Returns the last block that it must follow, and whether any packet can then reach it.
    """
    own = widened(
        packets_of(rule.pcc, draft.ip_version),
        both_ways=not draft.profile.matches_direction,
        any_class=not draft.profile.matches_tos,
    )
    gates = draft.steering_gates if only_steers and draft.steering_gates else draft.gates
    last = None
    for index, gate in enumerate(gates):
        if any(
            _would_open(packets, blocked, gates[:index], emergency)
            for blocked in gate.blocked
            for packets in own
        ):
            last = index
    first = 0 if last is None else gates[last].precedences.stop
    # It still goes before the rules that the policy leaves to be matched after those of AFs.
    for gate in draft.gates:
        follows = not gate.is_fixed
        if gate.has_moved:
            follows = last is None and overlap(own, gate.packets)
        if follows and gate.precedences.start > first:
            rule.precedences = range(first, gate.precedences.start)
            break
    else:
        rule.precedences = range(first, rule.precedences.stop)
    if last is None:
        return None, True
    earlier = [packets for gate in gates[: last + 1] if gate.is_sure for packets in gate.packets]
    return gates[last], not all(any(each.holds(packets) for each in earlier) for packets in own)


def why_blocked(block: Gate) -> str:
    if block.is_restricted:
        return "the PDU session's allowance or credit has run out"
    return f"PCC rule {block.name!r} blocks it, and has no af_may_open"


def make_room_for_blocks(draft: Draft) -> None:
    """A new block takes the place of the newest rules of AFs, which then wait for room."""
    slots = draft.association.rule_slots
    if not (draft.gates and slots and draft.profile.enforces_gates):
        return
    # An SMF that needs a rule for each filter has them as NAME#0, NAME#1 and so on.
    places = Counter(slots.keys()) + Counter(name.rpartition("#")[0] for name in slots)
    held = [rule for rule in draft.rules if rule.qos is not None and places[rule.name]]
    yielding = [rule for rule in held if _yields(draft, rule)]
    free = draft.profile.max_rules - sum(places[rule.name] for rule in held)
    most = free + sum(places[rule.name] for rule in yielding)
    blocks = {gate.planned_name for gate in draft.gates if gate.blocked}
    new = needed = 0
    for rule in draft.rules:
        if rule.qos is not None and not places[rule.name]:
            new += places_for(draft, rule)
            needed = new if rule.name in blocks and new <= most else needed
    while needed > max(free, 0):
        rule = yielding.pop()
        draft.rules.remove(rule)
        free += places[rule.name]
        explain(draft, f"rule {rule.name}", "left out", "a block needs its place in the SMF")


def drop_idle_blocks(draft: Draft) -> None:
    """A block that the SMF ignores keeps its place only while no other rule needs it."""
    profile = draft.profile
    # The first decision's blocks hold at an SMF that only appends.
    if profile.enforces_gates or profile.append_only or len(draft.rules) <= profile.max_rules:
        return
    placed = [rule for rule in draft.rules if rule.qos is not None]
    idle = [
        rule
        for rule in placed
        if rule.traffic_control.flow_status == traffic_pb2.FLOW_STATUS_DISABLED
        and not rule.app_session_id
    ]
    for rule in idle[::-1][: max(len(placed) - profile.max_rules, 0)]:
        draft.rules.remove(rule)
        explain(draft, f"rule {rule.name}", "left out", "the SMF ignores gates, and has no room")


def places_for(draft: Draft, rule: PlannedRule) -> int:
    """How many rules and precedences an operator's rule takes in the SMF."""
    return max(len(rule.pcc.flow_infos), 1) if draft.profile.rule_per == "filter" else 1


def _yields(draft: Draft, rule: PlannedRule) -> bool:
    if app := draft.apps.get(rule.app_session_id):
        return not is_emergency_urn(app.request.serv_urn)
    return rule.name.startswith("influence/")


def _shut(control: TrafficControlData) -> tuple[bool, ...]:
    """Redirected traffic does not reach its destination either."""
    is_redirected = control.HasField("redirect_info")
    return (True, False) if is_redirected else _SHUT.get(control.flow_status, ())


def _gate(draft: Draft, rule: OperatorRule, planned: PlannedRule, for_steering: bool) -> Gate:
    """A restriction of the whole PDU session spares calls and sponsors, but not mere steering."""
    is_restricted = for_steering and rule.own_control is not None
    own = rule.traffic_control if for_steering or rule.own_control is None else rule.own_control
    packets, shut = packets_of(planned.pcc, draft.ip_version), _shut(own)
    draft.changes_at(rule.activate_at)
    first = planned.pcc.precedence
    return Gate(
        name=rule.name,
        planned_name=planned.name,
        precedences=range(first, first + places_for(draft, planned)),
        packets=packets,
        passed=tuple(each for each in packets if each.uplink not in shut),
        blocked=tuple(
            each
            for each in packets
            if each.uplink in shut and (is_restricted or not rule.af_may_open)
        ),
        is_sure=not planned.pcc.app_id and (rule.activate_at or 0) <= draft.now,
        is_restricted=is_restricted,
        is_fixed=rule.pcc.HasField("precedence"),
    )


def _moved_forward(gates: list[Gate]) -> list[int]:
    """Moves the blocks forward, with the earlier rules that must stay ahead of them.

    No packet gets another gate by it. Changes `gates`, and returns the indexes of those moved.
    """
    ahead: list[int] = []
    for index in reversed(range(len(gates))):
        if gates[index].blocked or any(_must_precede(gates[index], gates[n]) for n in ahead):
            ahead.insert(0, index)
    taken = {precedence for gate in gates for precedence in gate.precedences}
    moved = []
    for position, index in enumerate(ahead):
        gate, width = gates[index], len(gates[index].precedences)
        if gate.is_fixed:
            continue
        earlier = [gates[n] for n in ahead[:position] if overlap(gates[n].packets, gate.packets)]
        first = max([_FIRST_BLOCK, *(each.precedences.stop for each in earlier)])
        taken.difference_update(gate.precedences)
        while not taken.isdisjoint(range(first, first + width)):
            first += 1
        if first < gate.precedences.start:
            gates[index] = replace(gate, precedences=range(first, first + width), has_moved=True)
            moved.append(index)
        taken.update(gates[index].precedences)
    return moved


def _must_precede(earlier: Gate, later: Gate) -> bool:
    """The order of two rules that let nothing pass opens no gate."""
    return bool(earlier.passed or later.passed) and overlap(earlier.packets, later.packets)


def _would_open(own: Packets, blocked: Packets, earlier: Sequence[Gate], emergency: bool) -> bool:
    # Any AF can claim an emergency. So that opens only a block of all hosts, and for one host.
    if emergency and own.has_one_remote and blocked.has_any_remote:
        return False
    shared = own.shared_with(blocked)
    return shared is not None and not any(
        passed.holds(shared) for gate in earlier if gate.is_sure for passed in gate.passed
    )
