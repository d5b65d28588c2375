"""The trace of a decision, as the admin service gives it."""

from pcf.v1.admin_sessions_pb2 import ExplainSessionResponse
from pcf_grpc.policy import Trace

MAX_UNMATCHED_RULES = 500
_MAX_REASON_LENGTH = 500


def explanation_of(trace: Trace) -> ExplainSessionResponse:
    explanation = ExplainSessionResponse()
    for scope, setting, value, origin, line in trace.values:
        explanation.values.add(scope=scope, setting=setting, value=value, origin=origin, line=line)
    unmatched = 0
    for scope, name, line, matched, reason in trace.rules:
        unmatched += not matched
        if matched or unmatched <= MAX_UNMATCHED_RULES:
            explanation.rules.add(
                scope=scope,
                name=name,
                line=line,
                matched=matched,
                reason=reason[:_MAX_REASON_LENGTH],
            )
    explanation.rules_omitted = max(unmatched - MAX_UNMATCHED_RULES, 0)
    return explanation
