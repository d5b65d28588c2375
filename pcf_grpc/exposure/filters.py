"""Which PDU sessions and services a subscription is about (TS 29.523 4.2.2.2)."""

import hashlib
from collections.abc import Callable, Iterable, Sequence

from pcf.store.v1.exposure_pb2 import ExposureSubscription
from pcf.v1.event_exposure_pb2 import (
    EthernetFlowInfo,
    IpFlowInfo,
    ServiceIdentification,
)
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_common.dnns import same_dnn
from pcf_common.identities import supi_key
from pcf_common.messages import copy_of
from pcf_grpc.policy.values.identifiers import slice_text

_MAX_FLOWS = 64


class Interest:
    """A subscription's events and filters, ready to be applied."""

    def __init__(self, subscription: ExposureSubscription) -> None:
        # A copy, so that the subscription's waiting reports are not kept in memory with it.
        request = copy_of(subscription.request)
        self.events = frozenset(request.event_subs)
        self._group = request.group_id.lower()
        self._dnns = frozenset(request.filter_dnns)
        self._slices = frozenset(map(slice_text, request.filter_snssais))
        self._services = request.filter_services
        self._percent = request.events_rep_info.samp_ratio
        self._salt = subscription.id.encode()

    def covers(
        self, context: SmPolicyContextData, services: Callable[[], Sequence[ServiceIdentification]]
    ) -> bool:
        return (
            (not self._dnns or any(same_dnn(context.dnn, dnn) for dnn in self._dnns))
            and (not self._slices or slice_text(context.slice_info) in self._slices)
            and (not self._group or self._group in map(str.lower, context.inter_grp_ids))
            and (not self._percent or self._samples(context.supi))
            and (not self._services or self.service_among(services()) is not None)
        )

    def service_among(
        self, services: Sequence[ServiceIdentification]
    ) -> ServiceIdentification | None:
        """The first service that passes the filter, with only the flows named; else None."""
        for wanted in self._services or [ServiceIdentification()]:
            for service in services:
                if (found := _narrowed(service, wanted)) is not None:
                    return found
        return None

    def _samples(self, supi: str) -> bool:
        """Whether sampRatio picks the UE: random per subscription, alike at all replicas."""
        digest = hashlib.blake2b(supi_key(supi).encode(), digest_size=8, key=self._salt).digest()
        return int.from_bytes(digest) % 100 < self._percent


def _narrowed(
    service: ServiceIdentification, wanted: ServiceIdentification
) -> ServiceIdentification | None:
    if wanted.af_app_id and wanted.af_app_id != service.af_app_id:
        return None
    names_flows = bool(wanted.serv_ip_flows or wanted.serv_eth_flows)
    ip, ethernet = (
        [flow.flow_number for flow in flows if not names_flows or _is_named(flow, named)]
        for flows, named in (
            (service.serv_ip_flows, wanted.serv_ip_flows),
            (service.serv_eth_flows, wanted.serv_eth_flows),
        )
    )
    if names_flows and not (ip or ethernet):
        return None
    return ServiceIdentification(
        af_app_id=service.af_app_id,
        serv_ip_flows=[IpFlowInfo(flow_number=n) for n in ip[:_MAX_FLOWS]],
        serv_eth_flows=[EthernetFlowInfo(flow_number=n) for n in ethernet[:_MAX_FLOWS]],
    )


def _is_named(
    flow: IpFlowInfo | EthernetFlowInfo, named: Iterable[IpFlowInfo | EthernetFlowInfo]
) -> bool:
    own = _descriptions(flow)
    return any(
        given <= own if (given := _descriptions(each)) else each.flow_number == flow.flow_number
        for each in named
    )


def _descriptions(flow: IpFlowInfo | EthernetFlowInfo) -> set[object]:
    if isinstance(flow, IpFlowInfo):
        return {tuple(text.lower().split()) for text in flow.ip_flows}
    return {each.SerializeToString(deterministic=True) for each in flow.eth_flows}
