"""Delivers UE policy sections, one command at a time (TS 29.525 4.2.2.2.1; TS 24.501 D.2.1).

A section's version in the UE counts as unknown from when a command names it until the UE confirms
that command, so the next comparison sends again whatever was lost.
"""

import logging
from collections.abc import Sequence

from pcf.store.v1.access_pb2 import AmfAssociation, UePolicyCommand, UePolicyDelivery
from pcf.v1.amf_neighbours_pb2 import AmfUeContext, TransferUeMessageRequest
from pcf_common.identities import pei_key
from pcf_grpc.access.record import Tx
from pcf_grpc.engine.neighbours.calls import CALLBACK_ROOT, call_to
from pcf_grpc.policy import ursp
from pcf_grpc.policy.sections.ue_policy_rules import UePolicyTerms

# TS 24.501 D.2.1.5: the first transmission, and four retransmissions.
MAX_TRANSMISSIONS = 5
# After this many, that version of a section is not sent until the UE registers again.
MAX_REJECTIONS = 3
LONGEST_PAUSE = 3600.0
# The first pause when the AMF is only busy with the UE's registration or handover.
_BUSY_PAUSE = 1.0
# How many of the sections that a UE lists are kept. This PCF makes at most 256.
_MAX_SECTIONS = 1024


def path_of(association: AmfAssociation) -> str:
    """Names the way to the UE, which changes with the association and with its AMF."""
    return f"{association.id}/{association.relocations}"


def association_id_in(path: str) -> str:
    return path.partition("/")[0]


def carrier(tx: Tx) -> AmfAssociation | None:
    """The association through whose AMF the UE is reached: the newest."""
    associations = tx.record.registration.associations.values()
    live = (each for each in associations if each.HasField("ue") and not each.expires_at)
    return max(live, key=lambda each: each.created_at, default=None)


def context_of(association: AmfAssociation) -> AmfUeContext:
    request = association.ue
    return AmfUeContext(
        supi=request.supi,
        notification_uri=request.notification_uri,
        serving_nf_id=request.serving_nf_id,
        guami=request.guami if request.HasField("guami") else None,
    )


def take_state(
    tx: Tx, association: AmfAssociation, state: ursp.StateIndication | None, home_plmn: str
) -> None:
    """Notes which sections the UE says it has.

    It does not give their versions, so those on record are kept only for the same PEI and HPLMN.
    """
    delivery = tx.record.registration.delivery
    pei = pei_key(association.ue.pei)
    is_same = (pei_key(delivery.pei), delivery.home_plmn) == (pei, home_plmn)
    if state is not None and home_plmn:
        upscs = sorted(state.upscs(ursp.PlmnId.parse(home_plmn)))[:_MAX_SECTIONS]
        sections = {upsc: delivery.sections.get(upsc, "") if is_same else "" for upsc in upscs}
    else:
        sections = dict.fromkeys(delivery.sections, "")
    delivery.ClearField("sections")
    delivery.sections.update(sections)
    delivery.ClearField("rejections")
    delivery.pei, delivery.home_plmn = pei, home_plmn


def use_path(tx: Tx, path: str) -> None:
    """Switches delivery to `path` (see `path_of`), giving up what was under way on another."""
    delivery = tx.record.registration.delivery
    if delivery.path != path:
        _end_command(tx, delivery)
        delivery.path, delivery.subscribing, delivery.subscribed = path, False, False
        delivery.failures, delivery.retry_at, delivery.not_before = 0, 0, 0


def missing(delivery: UePolicyDelivery, terms: UePolicyTerms) -> list[ursp.Section]:
    """The sections that the UE has yet to store or delete.

    Sections from another PCF stay for as long as the policy names no URSP rules for this UE.
    """
    if not terms.home_plmn or not (terms.names_rules or delivery.provisioned):
        return []
    held = {upsc: digest or None for upsc, digest in delivery.sections.items()}
    return ursp.changed_sections(terms.sections, held)


def is_refused(delivery: UePolicyDelivery, section: ursp.Section) -> bool:
    rejection = delivery.rejections.get(section.upsc)
    return (
        rejection is not None
        and rejection.digest == _version(section)
        and rejection.count >= MAX_REJECTIONS
    )


def deliver(tx: Tx, association: AmfAssociation, terms: UePolicyTerms) -> None:
    delivery = tx.record.registration.delivery
    expires_at = delivery.command.expires_at
    if expires_at and tx.is_over(expires_at, tx.timers.ue_policy_command):
        if delivery.command.transmissions < MAX_TRANSMISSIONS:
            _transmit(tx, association, delivery.command)
        else:
            fail(tx, association, "the UE did not answer")
    if delivery.HasField("command"):
        return
    sections = [each for each in missing(delivery, terms) if not is_refused(delivery, each)]
    if not sections:
        delivery.failures, delivery.retry_at = 0, 0
    elif not delivery.subscribed:
        delivery.subscribing = True
    elif tx.is_over(delivery.retry_at, delivery.retry_at - delivery.failed_at):
        _begin_command(tx, association, sections, terms)


def wake_at(delivery: UePolicyDelivery) -> float:
    return delivery.command.expires_at or delivery.retry_at


def awaits_connection(delivery: UePolicyDelivery) -> bool:
    """Whether the next try would come sooner if the UE connected."""
    return delivery.retry_at > delivery.not_before


def start_timer(tx: Tx) -> None:
    """The AMF has taken the command, so T3501 runs."""
    if (delivery := tx.record.registration.delivery).HasField("command"):
        delivery.command.expires_at = tx.now + tx.timers.ue_policy_command


def fail(tx: Tx, association: AmfAssociation, why: str, retry_after: int = 0) -> None:
    delivery = tx.record.registration.delivery
    _end_command(tx, delivery)
    is_busy = why.startswith("TEMPORARY_REJECT")
    first = _BUSY_PAUSE if is_busy else tx.timers.ue_policy_retry
    pause = min(first * 2 ** min(delivery.failures, 16), LONGEST_PAUSE)
    delivery.failures, delivery.failed_at = delivery.failures + 1, tx.now
    delivery.not_before = tx.now + max(retry_after, pause if is_busy else 0)
    delivery.retry_at = max(tx.now + pause, delivery.not_before)
    wait = delivery.retry_at - tx.now
    tx.log(association.id, "URSP was not delivered: %r; next try in %.0f s", why, wait)


def take_connection(tx: Tx) -> None:
    delivery = tx.record.registration.delivery
    if delivery.retry_at:
        delivery.retry_at = delivery.not_before


def take_message(tx: Tx, association: AmfAssociation, message: ursp.UeMessage) -> None:
    delivery = tx.record.registration.delivery
    command = delivery.command
    if isinstance(message, ursp.StateIndication) or not 0 < command.pti == message.pti:
        return
    failed: frozenset[int] = frozenset()
    if isinstance(message, ursp.CommandReject):
        failed = message.failed_upscs(ursp.PlmnId.parse(delivery.home_plmn)).intersection(
            command.sections
        )
        # It has rejected something, even if it names nothing that was sent.
        failed = failed or frozenset(command.sections)
        text = "the UE rejected URSP sections %s"
        tx.log(association.id, text, sorted(failed), level=logging.WARNING)
    for upsc, version in command.sections.items():
        if upsc in failed:
            rejection = delivery.rejections[upsc]
            rejection.count = rejection.count + 1 if rejection.digest == version else 1
            rejection.digest = version
            continue
        delivery.rejections.pop(upsc, None)
        if version:
            delivery.sections[upsc] = version
        else:
            delivery.sections.pop(upsc, None)
    _end_command(tx, delivery)
    delivery.failures = 0


def _begin_command(
    tx: Tx, association: AmfAssociation, sections: Sequence[ursp.Section], terms: UePolicyTerms
) -> None:
    delivery = tx.record.registration.delivery
    first = ursp.pack_commands(ursp.PlmnId.parse(terms.home_plmn), sections, terms.command_size)[0]
    delivery.home_plmn, delivery.retry_at, delivery.provisioned = terms.home_plmn, 0, True
    delivery.last_pti = delivery.command.pti = ursp.next_pti(delivery.last_pti)
    delivery.command.content = first.encode(delivery.last_pti)
    for section in first.sections:
        delivery.command.sections[section.upsc] = _version(section)
        delivery.sections[section.upsc] = ""
    _transmit(tx, association, delivery.command)


def _transmit(tx: Tx, association: AmfAssociation, command: UePolicyCommand) -> None:
    command.transmissions += 1
    command.expires_at = 0
    request = TransferUeMessageRequest(
        ue=context_of(association),
        content=command.content,
        failure_uri=f"{CALLBACK_ROOT}/transfer-failures/{association.id}/{command.pti}",
    )
    tx.notify(call_to("amf", request, association.id, request.ue.notification_uri))


def _end_command(tx: Tx, delivery: UePolicyDelivery) -> None:
    """Ends the command and drops its N1 transfer.

    The UE's answer can overtake the AMF's, which must not be taken for that of the next command.
    """
    delivery.ClearField("command")
    for call in tx.queued(association_id_in(delivery.path)):
        if call.HasField("neighbour_call"):
            tx.discard(call.id)


def _version(section: ursp.Section) -> str:
    return section.digest if section.ursp else ""
