"""Session binding: finding the one PDU session that an AF means (TS 29.513 6.2)."""

from collections.abc import Callable, Iterable

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.app_session_pb2 import AppSessionContextReqData
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_common.causes import Cause
from pcf_common.emergency import is_emergency_urn
from pcf_common.problems import Problem
from pcf_grpc.policy.values.identifiers import slice_text
from pcf_grpc.sessions.ue_addresses import addresses_in, has_lost, is_covered, match_length


def bind(
    request: AppSessionContextReqData,
    candidates: Iterable[SmAssociation],
    match_identities: bool,
    is_emergency_dnn: Callable[[str], bool] = lambda _: False,
) -> SmAssociation:
    addresses = addresses_in(request)
    ranked: list[tuple[tuple[int, bool, int, bool], SmAssociation]] = []
    near_misses: list[tuple[list[str], SmPolicyContextData]] = []
    for association in candidates:
        length = match_length(association, addresses)
        if length is None or association.expires_at:
            continue
        context = association.context
        if differences := _differences(request, context, match_identities):
            near_misses.append((differences, context))
        else:
            # The newest holder of an address wins, unless the AF names an older one's subscriber.
            shared = _identities_shared(request, context)
            counts = not is_covered(association, addresses)
            is_newest = not has_lost(association, addresses)
            ranked.append(((shared, counts, length, is_newest), association))
    if not ranked:
        raise _no_match(request, near_misses)
    best = max(rank for rank, _ in ranked)
    winners = [association for rank, association in ranked if rank == best]
    if len(winners) > 1:
        if is_emergency_urn(request.serv_urn):
            # The likeliest PDU session serves an emergency call better than a refusal.
            return max(winners, key=lambda one: (is_emergency_dnn(one.context.dnn), one.created_at))
        raise Problem(
            Cause.PDU_SESSION_NOT_AVAILABLE,
            f"more than one PDU session has {_described(request)}; "
            "add ipDomain, dnn, sliceInfo, supi or gpsi to tell them apart",
            private="; ".join(_whose(association.context) for association in winners),
        )
    return winners[0]


def bind_by_dnn(
    request: AppSessionContextReqData, candidates: Iterable[SmAssociation]
) -> SmAssociation:
    """Session binding for a request that gives a SUPI and a DNN in place of a UE address."""
    found = [
        association
        for association in candidates
        if not (
            association.expires_at
            or _differences(request, association.context, match_identities=True)
        )
    ]
    if len(found) != 1:
        raise Problem(
            Cause.PDU_SESSION_NOT_AVAILABLE,
            f"that SUPI has {len(found)} PDU sessions that match DNN {request.dnn!r}",
        )
    return found[0]


def _differences(
    request: AppSessionContextReqData, context: SmPolicyContextData, match_identities: bool
) -> list[str]:
    """The PDU session's values that differ from the AF's, as text; empty if they match."""
    differences = []
    if request.dnn and request.dnn.lower() != context.dnn.lower():
        differences.append(f"DNN {context.dnn!r}")
    if request.HasField("slice_info") and slice_text(request.slice_info) != slice_text(
        context.slice_info
    ):
        differences.append(f"slice {slice_text(context.slice_info)}")
    if request.ip_domain and request.ue_ipv4 and request.ip_domain != context.ip_domain:
        differences.append(f"IP domain {context.ip_domain!r}")
    if match_identities:
        for given, known in ((request.supi, context.supi), (request.gpsi, context.gpsi)):
            if given and known and given != known:
                differences.append("another identity")
    return differences


def _identities_shared(request: AppSessionContextReqData, context: SmPolicyContextData) -> int:
    """A rank, in which the SUPI counts for more than the GPSI."""
    return 2 * (request.supi == context.supi) + bool(request.gpsi and request.gpsi == context.gpsi)


def _no_match(
    request: AppSessionContextReqData, near_misses: list[tuple[list[str], SmPolicyContextData]]
) -> Problem:
    detail = f"no PDU session has {_described(request)}"
    if not near_misses:
        return Problem(Cause.PDU_SESSION_NOT_AVAILABLE, detail, private="none has that address")
    differences, context = min(
        near_misses, key=lambda miss: (-_identities_shared(request, miss[1]), len(miss[0]))
    )
    closest = f"has that address but {' and '.join(differences)}"
    # Only a caller that named this subscriber learns anything about their PDU session.
    if _identities_shared(request, context):
        detail += f"; the closest {closest}"
    return Problem(Cause.PDU_SESSION_NOT_AVAILABLE, detail, private=f"{_whose(context)} {closest}")


def _described(request: AppSessionContextReqData) -> str:
    parts = [f"address {' or '.join(addresses_in(request))}"]
    if request.dnn:
        parts.append(f"DNN {request.dnn!r}")
    if request.HasField("slice_info"):
        parts.append(f"slice {slice_text(request.slice_info)}")
    if request.ip_domain:
        parts.append(f"IP domain {request.ip_domain!r}")
    return ", ".join(parts)


def _whose(context: SmPolicyContextData) -> str:
    return f"PDU session {context.pdu_session_id} of {context.supi}"
