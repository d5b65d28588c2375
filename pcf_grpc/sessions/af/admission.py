"""The checks that refuse an AF's request, apart from a lack of room."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation
from pcf.v1.media_pb2 import MediaComponent
from pcf_common.causes import Cause
from pcf_common.features import AfFeature
from pcf_common.problems import Problem
from pcf_grpc.policy.values.ip_filter_rule import FilterError, parse_filter
from pcf_grpc.sessions.decide.app_session.forking import request_of
from pcf_grpc.sessions.decide.app_session.service_flows import component_pointer
from pcf_grpc.sessions.decide.layout import Wanted
from pcf_grpc.sessions.decide.session_filters import is_reversed

MAX_APP_SESSION_BYTES = 64 * 1024
# For a refusal that lasts only until another app session ends.
RETRY_AFTER = 30


def check_size(session: AppSession) -> None:
    if request_of(session).ByteSize() > MAX_APP_SESSION_BYTES:
        raise Problem(
            Cause.PAYLOAD_TOO_LARGE, f"an app session may hold {MAX_APP_SESSION_BYTES} octets"
        )


def check_temporary_denial(session: AppSession, wanted: Wanted) -> None:
    for terms in wanted.draft.apps[session.id].terms:
        if terms.denial:
            raise Problem(
                Cause.REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED,
                terms.denial.reason,
                retry_after=terms.denial.retry_after,
            )


def check_suspension(session: AppSession, wanted: Wanted) -> None:
    if suspension := wanted.draft.apps[session.id].suspension:
        raise suspension


def check_reversed_filters(
    components: Mapping[str, MediaComponent], association: SmAssociation, refuse: bool
) -> int:
    """Counts the filters whose far end is the UE. Derivation turns them round."""
    count = 0
    for key, component in components.items():
        for sub_key, sub in component.med_sub_comps.items():
            for index, description in enumerate(sub.f_descs):
                # Derivation refuses what cannot be read.
                with suppress(FilterError):
                    count += is_reversed(parse_filter(description, True), association)
                if count and refuse:
                    pointer = component_pointer(key, "medSubComps", sub_key, "fDescs", index)
                    detail = f"{pointer}: 'out' goes to the UE and 'in' comes from it (strict mode)"
                    raise Problem(Cause.FILTER_RESTRICTIONS, detail, param=pointer)
    return count


def check_charging_id(session: AppSession, others: Iterable[AppSession]) -> None:
    """Refuses an afChargId that another app session of the PDU session has (TS 29.514 4.2.2.2)."""
    charging_id = session.request.af_charg_id
    checked = charging_id and AfFeature.IMS_SBI.within(session.response.supp_feat)
    if checked and any(other.request.af_charg_id == charging_id for other in others):
        raise Problem(
            Cause.DUPLICATED_AF_SESSION,
            "another app session of this PDU session has that afChargId",
            param="/ascReqData/afChargId",
        )
