"""Keeps what the PCF knows of a PDU session up to date with the SMF's reports."""

from typing import Any

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1 import common_pb2
from pcf.v1.app_session_pb2 import TERMINATION_CAUSE_ALL_SDF_DEACTIVATION
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData, SmPolicyUpdateContextData, UeCampingRep
from pcf_common.causes import Cause
from pcf_common.problems import Problem
from pcf_grpc.sessions.af.events.access_changes import report_changes
from pcf_grpc.sessions.decide.derive import live_app_sessions
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sm.observations import exposed_values, observe_changes
from pcf_grpc.sessions.termination import terminate_app_session
from pcf_grpc.sessions.ue_addresses import (
    Prefix,
    addresses_in,
    match_length,
    prefixes_of,
    prefixes_reported,
)

MAX_MAC_ADDRESSES = 1024
MAX_IPV6_PREFIXES = 16

# The other fields that a report shares with the context simply replace it.
_ADDRESS_FIELDS = ("ipv4_address", "ipv6_address_prefix")


def take_facts(
    tx: Tx, association: SmAssociation, news: SmPolicyUpdateContextData | UeCampingRep
) -> None:
    exposed = exposed_values(tx, association)
    context: Any = association.context
    if isinstance(news, SmPolicyUpdateContextData):
        association.updated_at = tx.now
        association.ClearField("covered_addresses")
        if association.lost_addresses:
            regained = {prefix.lookup for prefix in prefixes_reported(association, news)}
            association.lost_addresses[:] = sorted(set(association.lost_addresses) - regained)
    if news.access_type and news.access_type != context.access_type:
        context.ClearField("rat_type")
    for field, value in news.ListFields():
        if field.name in context.DESCRIPTOR.fields_by_name and field.name not in _ADDRESS_FIELDS:
            context.ClearField(field.name)
            context.MergeFrom(SmPolicyContextData(**{field.name: value}))
            if field.name in context.unlisted:
                del context.unlisted[field.name]
    fill_in_defaults(context)
    if isinstance(news, SmPolicyUpdateContextData):
        for key, area in news.rep_pra_infos.items():
            association.presence[area.pra_id or key] = area.presence_state
        _take_released_access(context, news)
        _take_addresses(tx, association, news)
    report_changes(tx, association, news)
    if exposed:
        observe_changes(tx, association, exposed)


def fill_in_defaults(context: SmPolicyContextData) -> None:
    if context.HasField("subs_def_qos"):
        arp = context.subs_def_qos.arp
        arp.preempt_cap = arp.preempt_cap or common_pb2.PREEMPTION_CAPABILITY_NOT_PREEMPT
        arp.preempt_vuln = arp.preempt_vuln or common_pb2.PREEMPTION_VULNERABILITY_PREEMPTABLE
    if context.HasField("serv_nf_id") and not context.serv_nf_id.an_gw_addr.ByteSize():
        context.ClearField("serv_nf_id")


def _take_released_access(context: SmPolicyContextData, news: SmPolicyUpdateContextData) -> None:
    """A multi-access PDU session goes on over its other access (TS 29.512 4.2.4.25)."""
    released, other = news.rel_access_info.access_type, context.add_access_info
    if released and other.access_type:
        if released == context.access_type:
            context.access_type, context.rat_type = other.access_type, other.rat_type
        context.ClearField("add_access_info")


def _take_addresses(tx: Tx, association: SmAssociation, news: SmPolicyUpdateContextData) -> None:
    """Applies new and released UE addresses (TS 29.512 4.2.4.11).

    An app session whose address was released is terminated.
    """
    context = association.context
    if news.rel_ipv4_address == context.ipv4_address:
        context.ipv4_address = ""
    context.ipv4_address = news.ipv4_address or context.ipv4_address

    prefixes = _updated(
        [*association.earlier_ipv6_prefixes, context.ipv6_address_prefix],
        news.ipv6_address_prefix,
        news.rel_ipv6_address_prefix,
        MAX_IPV6_PREFIXES,
        "/ipv6AddressPrefix",
    )
    context.ipv6_address_prefix = prefixes[-1] if prefixes else ""
    association.earlier_ipv6_prefixes[:] = prefixes[:-1]
    association.ue_macs[:] = _updated(
        list(association.ue_macs), news.ue_mac, news.rel_ue_mac, MAX_MAC_ADDRESSES, "/ueMac"
    )
    if association.lost_addresses:
        held = {prefix.lookup for prefix in prefixes_of(association)}
        association.lost_addresses[:] = sorted(held.intersection(association.lost_addresses))

    for session in live_app_sessions(tx.record, association):
        if match_length(association, addresses_in(session.request)) is None:
            terminate_app_session(
                tx, session, TERMINATION_CAUSE_ALL_SDF_DEACTIVATION, "its UE address was released"
            )


def _updated(held: list[str], added: str, released: str, limit: int, param: str) -> list[str]:
    """`held` with `added` last and without `released`. Addresses are compared by value."""
    replaced = [Prefix.parse(text) for text in (added, released) if text]
    kept = [text for text in held if text and not (replaced and Prefix.parse(text) in replaced)]
    if added and len(kept) >= limit:
        raise Problem(
            Cause.OPTIONAL_IE_INCORRECT,
            f"a PDU session can have {limit} of these; release one first",
            param=param,
        )
    return [*kept, added] if added else kept
