"""The starter policy, and what a policy that says nothing does."""

import pytest

from pcf_grpc.policy import starter_policy
from pcf_grpc.policy.terms import ArpTerms
from tests.policy.deciding import MBPS, media, policy_of, session

EITHER = pytest.mark.parametrize(
    "policy", [starter_policy(), policy_of("")], ids=["starter", "bare"]
)


@EITHER
def test_anyone_is_admitted_at_the_subscribed_qos(policy):
    arp = {"priority_level": 3, "preempt_cap": "PREEMPTION_CAPABILITY_MAY_PREEMPT"}
    terms = policy.session(session(supi="nai-a@b", subs_def_qos={"five_qi": 6, "arp": arp}))
    assert (terms.denial, terms.triggers, terms.valid_until) == (None, frozenset(), None)
    assert terms.session_ambr == (100 * MBPS, 200 * MBPS)
    assert (terms.default_qos.five_qi, terms.default_qos.arp) == (6, ArpTerms(3, True, True))
    assert terms.max_guaranteed_rate == (200 * MBPS, 200 * MBPS)
    assert terms.allow_routing
    assert policy.sponsor("anyone", "anything")


@EITHER
@pytest.mark.parametrize(
    ("subscribed", "arp"), [(None, 9), ({"five_qi": 1, "arp": {"priority_level": 2}}, 2)]
)
def test_a_missing_or_unusable_subscription_has_a_fallback(policy, subscribed, arp):
    terms = policy.session(session(subs_sess_ambr=None, subs_def_qos=subscribed))
    assert terms.session_ambr == (100 * MBPS, 100 * MBPS)
    assert (terms.default_qos.five_qi, terms.default_qos.arp) == (9, ArpTerms(arp, False, True))


@EITHER
@pytest.mark.parametrize(
    ("facts", "five_qi"),
    [
        (media("AUDIO"), 1),
        (media("VIDEO"), 2),
        (media("APPLICATION"), 2),
        (media("DATA"), 9),
        (media(), 9),
        (media("AUDIO", signalling=True), 5),
        (media("AUDIO", qos_reference="qosVoNR"), 1),
    ],
)
def test_media_are_mapped_as_ts_29_513_does(policy, facts, five_qi):
    terms = policy.media(facts)
    assert (terms.qos.five_qi, terms.denial, terms.unknown_reference) == (five_qi, None, False)
    assert terms.qos.is_gbr == (five_qi < 5) == (terms.default_rate is not None)
    assert terms.max_rate.downlink == (100 if five_qi < 5 else 10_000) * MBPS


def test_a_known_reference_wins_over_the_media_type():
    assert starter_policy().media(media("DATA", qos_reference="Voice")).qos.five_qi == 1


def test_res_prio_counts_only_for_a_priority_service():
    def arp(res_prio, mps_id):
        return starter_policy().media(media(res_prio=res_prio, request={"mps_id": mps_id})).qos.arp

    assert arp(16, "") == ArpTerms()
    levels = [arp(res_prio, "mps").priority_level for res_prio in range(1, 17)]
    assert levels == [8, 8, 7, 7, 6, 6, 5, 5, 4, 4, 3, 3, 2, 2, 1, 1]
    assert arp(0, "mps") == ArpTerms(8, may_preempt=True, preemptable=False)
