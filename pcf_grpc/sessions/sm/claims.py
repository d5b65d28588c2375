"""A PDU session takes a UE address or a callback URI from an older one that still has it."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyRequest
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData, SmPolicyUpdateContextData
from pcf_common.dnns import same_dnn
from pcf_grpc.engine.callback_uris import route_of
from pcf_grpc.engine.ownership import may_replace
from pcf_grpc.policy.values.identifiers import slice_text
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES
from pcf_grpc.sessions.record import Tx
from pcf_grpc.sessions.sm.profile_choice import profile_for
from pcf_grpc.sessions.sm.smf_instance import SessionLost, probe, smf_of
from pcf_grpc.sessions.sync.reconcile import reconcile_others
from pcf_grpc.sessions.termination import remove_association
from pcf_grpc.sessions.ue_addresses import Prefix, prefixes_in, prefixes_of, prefixes_reported


class Claim(NamedTuple):
    """The names that an SMF has just given to one of its PDU sessions."""

    context: SmPolicyContextData
    prefixes: list[Prefix]
    # The lookup of its callback URI; "" unless that names the PDU session.
    callback: str = ""

    def lookups(self) -> list[str]:
        lookups = [prefix.lookup for prefix in self.prefixes]
        return [*lookups, self.callback] if self.callback else lookups

    def inner_lookups(self) -> list[tuple[str, str]]:
        wide = (prefix for prefix in self.prefixes if prefix.length < prefix.bits)
        return [bounds for prefix in wide for bounds in prefix.inner_lookups()]


class Rival(NamedTuple):
    """Another PDU session that has some of a claim's names."""

    association: SmAssociation
    prefixes: list[Prefix]
    # Those of its prefixes that lie inside the claim's.
    inner_prefixes: list[Prefix]
    has_callback: bool
    # False if nothing is taken from it: it is another owner's, or in another network.
    yields: bool


def claim_of_create(request: CreateSmPolicyRequest, smf_profile: str) -> Claim:
    context = request.context
    profile = profile_for(request, smf_profile)
    return Claim(context, prefixes_in(context, profile), callback_lookup(context, profile))


def names_addresses(update: SmPolicyUpdateContextData) -> bool:
    return bool(
        update.ipv4_address or update.ipv6_address_prefix or update.ue_mac or update.ip_domain
    )


def claim_of_update(association: SmAssociation, update: SmPolicyUpdateContextData) -> Claim:
    context = SmPolicyContextData()
    context.CopyFrom(association.context)
    context.ip_domain = update.ip_domain or context.ip_domain
    return Claim(context, prefixes_reported(association, update))


def callback_lookup(context: SmPolicyContextData, smf_profile: str) -> str:
    """The lookup of a callback URI that can pass to another PDU session, else ""."""
    uri = context.notification_uri
    if not (SMF_PROFILES[smf_profile].reuses_callbacks and route_of(uri)):
        return ""
    # A URI may be longer than an index allows.
    return f"callback:{hashlib.blake2b(uri.encode(), digest_size=12).hexdigest()}"


def is_claimant(association: SmAssociation, claim: Claim) -> bool:
    context, own = association.context, claim.context
    return (context.supi, context.pdu_session_id) == (own.supi, own.pdu_session_id)


def rivals_in(tx: Tx, claim: Claim) -> Iterator[Rival]:
    own = claim.context
    for association in list(tx.record.sm_associations.values()):
        context = association.context
        if is_claimant(association, claim):
            continue
        held = _in_the_same_network(association, own)
        same = [prefix for prefix in held if prefix in claim.prefixes]
        inner = [each for each in held - {*same} if any(p.contains(each) for p in claim.prefixes)]
        has_callback = bool(claim.callback) and context.notification_uri == own.notification_uri
        if same or inner or has_callback:
            yields = may_replace(tx.stored, association.id)
            yield Rival(association, same, inner, has_callback, yields)
        elif _may_be_stale(association, claim):
            yield Rival(association, [], [], has_callback=False, yields=False)


def give_way(tx: Tx, claim: Claim) -> None:
    """Takes the claim's names from the PDU sessions in this record."""
    has_removed = False
    for association, prefixes, inner_prefixes, has_callback, yields in rivals_in(tx, claim):
        if not yields:
            # At a reused callback, the new PDU session would answer for the old.
            if not has_callback:
                probe(tx, association)
        elif has_callback:
            # Whatever was sent to the URI now would be applied to the new PDU session.
            tx.log(association.id, "removed: the SMF has given its callback to another PDU session")
            tx.findings.append(SessionLost(association, association.heard_at))
            remove_association(tx, association)
            has_removed = True
        else:
            tx.log(association.id, "a newer PDU session has its address; probing the SMF")
            association.lost_addresses.extend(prefix.lookup for prefix in prefixes)
            covered = {prefix.lookup for prefix in inner_prefixes}
            association.covered_addresses[:] = sorted(covered.union(association.covered_addresses))
            probe(tx, association)
    if has_removed:
        reconcile_others(tx)


def _may_be_stale(association: SmAssociation, claim: Claim) -> bool:
    """Its SMF has given out its address again. One pool may serve several networks."""
    shared = set(prefixes_of(association)).intersection(claim.prefixes)
    is_held = any(prefix.lookup not in association.lost_addresses for prefix in shared)
    return is_held and smf_of(association.context) == smf_of(claim.context)


def _in_the_same_network(association: SmAssociation, own: SmPolicyContextData) -> set[Prefix]:
    """Each DNN of each slice has addresses of its own, and so has each IPv4 domain in it."""
    context = association.context
    if not same_dnn(context.dnn, own.dnn):
        return set()
    if slice_text(context.slice_info) != slice_text(own.slice_info):
        return set()
    lost = set(association.lost_addresses)
    return {
        prefix
        for prefix in prefixes_of(association)
        if prefix.lookup not in lost and (not prefix.is_ipv4 or context.ip_domain == own.ip_domain)
    }
