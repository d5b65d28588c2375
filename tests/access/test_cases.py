"""An operator's own tests of what the AMF and the UE are told."""

from pcf_grpc.policy import parse_policy
from pcf_grpc.policy_tests import parse_cases, run_case

POLICY = """
version: 1
areas: {mine: {tacs: 1}}
ursp_rules: {all: {traffic: all, routes: {dnn: a}}}
defaults: {access: {rfsp: 2, service_area: {not_allowed: mine}}}
access_rules: [{match: {group: barred}, then: {allow: false}}]
ue_policy_rules: [{match: {os: android}, then: {ursp_rules: all}}]
session_rules: [{then: {allow: false}}]
"""
CASES = """
tests:
  - {name: a, given: {tac: 1}, expect: {access: {rfsp: 3, served: true, dnn: internet}}}
  - {name: b, given: {os: android}, expect: {ursp_rules: []}}
  - {name: c, given: {groups: barred}, expect: {access: {rfsp: 2}}}
  - {name: d, expect: {access: {allow: false}}}
  - {name: e, given: {tac: 2}, expect: {access: {served: true}, ursp_rules: []}}
"""


def test_a_failing_case_says_what_differs():
    policy = parse_policy(POLICY)
    cases = parse_cases(CASES, "cases", policy)
    assert {case.name: run_case(policy, case).differences for case in cases} == {
        "a": [("access.rfsp", "3", "2"), ("access.served", "true", "false")],
        "b": [("ursp_rules", "[]", "[all]")],
        "c": [("access.allow", "true", "false")],
        "d": [("access.allow", "false", "true")],
        "e": [],
    }
