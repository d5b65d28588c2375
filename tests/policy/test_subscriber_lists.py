"""Lists of subscribers as spreadsheets save them, and lists that are wrong."""

import pytest

from pcf_grpc.policy import PolicyError
from pcf_grpc.policy.subscriber_list import load_subscribers, parse_subscribers
from tests.policy.deciding import policy_of, session
from tests.policy.saving import SAVED_AS

CLEAN = 'supi,plan,groups\nimsi-001010000000001,gold,"a, b"\n001010000000002,,\n'
LISTED = {"imsi-001010000000001": ("gold", ["a", "b"]), "imsi-001010000000002": ("", [])}


def listed(subscribers):
    return {supi: (s.plan, list(s.groups)) for supi, s in subscribers.subscriptions.items()}


@SAVED_AS
def test_a_subscriber_list_is_the_same_however_it_was_saved(tmp_path, save):
    (tmp_path / "s.csv").write_bytes(save(CLEAN))
    assert listed(load_subscribers(tmp_path / "s.csv")) == LISTED


@pytest.mark.parametrize(
    "text",
    [
        "Subscribers, March\n\nIMSI;Plan;Group\n001010000000001;Gold;a,b\n;;\n001010000000002\n",
        "sep=\t\ngroups\tsupi\tplan\na;b\t'001010000000001\t gold \n\t001010000000002\t\t\n",
        ',supi,plan,groups\n,"=""001010000000001""",gold,a|b\n,001010000000002\n,001010000000002',
    ],
)
def test_a_subscriber_list_is_read_as_spreadsheets_lay_it_out(text):
    assert listed(parse_subscribers(text, "s.csv")) == LISTED


@pytest.mark.parametrize(
    "text",
    [
        "supi,plan\n# from March\n#001010000000001,gold\n001010000000002",
        "plan,supi\n#gold,001010000000001\n,001010000000002",
        "ticket,supi\n# from March\n#1024,001010000000002",
    ],
)
def test_a_comment_is_told_from_a_cell_that_begins_with_a_hash(text):
    assert list(parse_subscribers(text, "s.csv").subscriptions) == ["imsi-001010000000002"]


COMPOSED, DECOMPOSED = "\xe9quipe", "e\u0301quipe"


@pytest.mark.parametrize(("in_policy", "in_list"), [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])
def test_an_accent_is_the_same_however_it_is_stored(in_policy, in_list):
    policy = policy_of(f"""
        plans: {{{in_policy}: }}
        session_rules:
          - match: {{plan: {in_list}, group: {in_policy}}}
            when: "'{in_policy}' in groups"
            then: {{allow: false}}
    """)
    text = f"supi,plan,groups\n001010000000001,{in_list},{in_list}"
    (subscription,) = parse_subscribers(text, "s.csv", policy).subscriptions.values()
    assert policy.session(session(profile={"subscription": subscription})).denial


def test_other_columns_are_reported():
    assert parse_subscribers("imsi,Name,MSISDN\n", "s.csv").ignored_columns == ["Name", "MSISDN"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("supi\n\n1.01E+12", "s.csv:3:1: '1.01E+12' is an IMSI that a spreadsheet has rounded"),
        ("plan;supi\ngold;1,01E+12", "s.csv:2:2: '1,01E+12' is an IMSI that a spreadsheet has"),
        ("supi\n1010000000001", "may have lost its leading zeros"),
        ("supi,plan\n,gold", "s.csv:2:1: the SUPI is missing"),
        ("supi,plan\n001010000000001,glod", "2:2: 'glod' is not in plans; did you mean 'gold'?"),
        (
            "supi,plan\n001010000000001,gold\n001010000000001,",
            "3:1: imsi-001010000000001 is listed",
        ),
        ("supi,groups\n001010000000001,a,b", "2:3: the row has more cells than the header"),
        ("supi,plans\n", "1:2: unknown column 'plans'; did you mean 'plan'?"),
        ('supi,groups\n001010000000001,"a\n001010000000002,b', "2:1: not valid CSV"),
        ("001010000000001,gold", "no header with a supi or imsi column"),
    ],
)
def test_a_mistake_in_a_subscriber_list_is_named_with_its_line(text, message):
    with pytest.raises(PolicyError) as caught:
        parse_subscribers(text, "s.csv", policy_of("plans: {gold: }"))
    assert message in str(caught.value)
