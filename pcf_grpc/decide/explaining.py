"""What the steps add to the policy's own account of a decision."""

from pcf_grpc.decide.draft import Draft


def explain(draft: Draft, setting: str, value: str, reason: str) -> None:
    """Records that a setting of the PDU session came out otherwise than the policy has it."""
    if draft.trace is not None:
        draft.trace.scope = "session"
        draft.trace.note(setting, value, reason)
