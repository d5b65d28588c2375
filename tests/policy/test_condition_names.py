"""Names inside `when` are checked as those in `match` are."""

import pytest

from tests.policy.deciding import policy_of, refusal_of, session

DEFINITIONS = """\
plans: {gold: }
areas: {north-gate: {tacs: 1}}
time_windows: {night: {to: 06:00}}
allowances: {data: {volume: 1 GB, reset: never}}
load_levels: {busy: {slice: 1, at_least: 80}}
presence_areas: {depot: {id: 1}}
"""


def with_condition(condition, section="session"):
    return f"{DEFINITIONS}{section}_rules:\n- then: {{allow: false}}\n  when: |\n    {condition}"


@pytest.mark.parametrize(
    ("section", "condition", "message"),
    [
        ("session", "plan == 'glod'", "'glod' is not in plans; did you mean 'gold'?"),
        ("session", 'roaming && ("glod"!=plan)', "'glod' is not in plans"),
        ("session", "plan in ['gold', 'silver']", "'silver' is not in plans"),
        ("session", "!('north-gat' in areas)", "'north-gat' is not in areas; did you mean"),
        ("session", "'north_gate' in areas", "areas is spelt one way; write 'north-gate', not"),
        ("session", "known ? 'nite' in time_windows : false", "'nite' is not in time_windows"),
        ("session", "'date' in spent || roaming", "'date' is not in allowances"),
        ("session", "'bussy' in load_levels // it's late", "'bussy' is not in load_levels"),
        ("session", "'tv' in applications", "nothing detects 'tv'"),
        ("session", "rat == 'lte'", "'lte' is not known; did you mean 'eutra'?"),
        ("session", "access == 'wifi'", "'wifi' is not known; use one of 3gpp, non_3gpp"),
        ("session", "plmn == '00101'", "plmn is spelt one way; write '001-01'"),
        ("session", "supi == '001010000000001'", "supi is spelt one way; write 'imsi-0010100"),
        ("media", "media_type == 'vidoe'", "'vidoe' is not known; did you mean 'video'?"),
        ("mbs", "ssm_group == '10.0.0.1'", "'10.0.0.1' is not a multicast address"),
        ("am_policy", "'depto' in presence_areas", "'depto' is not in presence_areas"),
        ("ue_policy", "'android' in os_ids", "os_ids is spelt one way; write '97a498e3-"),
    ],
)
def test_a_value_that_a_fact_never_has_is_refused(section, condition, message):
    assert refusal_of(with_condition(condition, section)).startswith(
        f"p.yaml:10:3: when: {message}"
    )


@pytest.mark.parametrize(
    "condition",
    [
        "plan in ['', 'gold'] && !('north-gate' in areas) && rat != 'lte_m' && plmn == '001-01'",
        "!('anyone' in groups) && dnn != 'anything' && !('any' in policy_counters)",
        "plan != 'gol' + 'd' && 'x' + plan != 'xgold' && plan != 'golden'.substring(0, 4)",
        "dnn != \"plan == 'glod'\" // || plan == 'glod'",
        "groups.all(plan, plan == 'staff')",
        r"plan != 'gol\x64' && !plan.startsWith('gl')",
    ],
)
def test_what_could_be_meant_is_left_to_run(condition):
    assert policy_of(with_condition(condition)).session(session()).denial
