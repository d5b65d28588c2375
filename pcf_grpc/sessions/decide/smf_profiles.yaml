# How real SMFs differ from TS 29.512. The first profile that recognises a create request applies,
# unless the settings or the policy name one. `smf_profiles.py` explains each key, and
# `tests/labs/quirks.py` shows the reasons with the real SMFs.

open5gs:
  recognised_by:
    - callback_uri: /nsmf-callback/v1/sm-policy-notify/
  # Each rule takes a QoS flow of its own, and a PDU session has room for three.
  rule_per: component
  max_rules: 3
  omits_plain_signalling: true
  # It gives the UE a match-all filter in any rule, even for one direction.
  names_ue_address: in_match_all
  # A rule without a downlink filter takes all downlink traffic at its UPF.
  needs_downlink_filter: true
  matches_tos: false
  enforces_gates: false
  # It adds a changed rule's filters to the old ones, and takes a rule with a null for a removal.
  modifies_filters: false
  accepts_null_attributes: false
  # It ignores a new 5QI, ARP or precedence, and creates a changed rule again if another is new.
  modifies_qos_class: false
  adds_and_modifies_at_once: false
  # Once a flow has one rate, it takes each missing or zero rate for 4 Tbps.
  all_rates_or_none: true
  detects_applications: false
  applies_conditions: false
  # It answers before it acts, and loses rules when notifications overlap.
  notification_gap: 0.3
  # It has one thread, as has its SCP.
  keeps_order: true
  # It reports one address of the UE's /64 as a /128.
  ipv6_prefix_length: 64
  # Its callback ends in an index, which starts from 1 again when it restarts.
  reuses_callbacks: true

sdcore:
  recognised_by:
    - {callback_uri: /nsmf-callback/sm-policies/, user_agent: ^OpenAPI-Generator/2}
    # Older ones differ from free5GC's only in their stock port.
    - callback_uri: :29502/nsmf-callback/sm-policies/
  # It offers these, and reads neither routes nor redirects.
  features: {TSC: false, ADC: false}
  # It exits unless its first decision has QoS data for the default flow.
  default_rule: true
  # It tells the UE that each rule with `defQosFlowIndication` is the default rule.
  default_flow: default_rule_alone
  omits_plain_signalling: true
  # Only a rule's first filter reaches its UPF.
  rule_per: filter
  # It tells the UE that `any to assigned` matches all, whatever the protocol and the ports.
  names_ue_address: opposite_any
  append_only: true
  matches_tos: false
  # It panics on one.
  takes_predefined_rules: false
  enforces_gates: false
  # It uses a QoS id as the QFI, a filter id in four bits, and misreads other rates.
  max_rule_id: 63
  max_rules: 62
  max_filters_per_direction: 7
  numbers_filters: true
  coarse_rates: true
  unknown_context_status: 500
  detects_applications: false
  applies_conditions: false

free5gc:
  recognised_by:
    - callback_uri: /nsmf-callback/(v1/)?sm-policies/
  # It offers this, and reads no redirect.
  features: {ADC: false}
  # Only a rule's first filter reaches its UPF, and a rule without one fails the whole decision.
  rule_per: filter
  detects_applications: false
  applies_conditions: false
  # As its own PCF does. It ignores `defQosFlowIndication`, and gives each QoS id a new QFI.
  default_rule: true
  default_flow: without_qos_data
  omits_plain_signalling: true
  # Once a non-GBR rule has been removed, it puts no new rule under the session AMBR.
  limits_rules_to_ambr: true
  # It drops an address without a length from the UE's filter. A filter without an address becomes
  # a match-all, and if that one is charged it panics on any rule that is not.
  prefix_lengths: true
  names_ue_address: opposite_any
  # It panics on charging data that is neither online nor offline.
  names_charging_method: true
  # A changed rule keeps its old QER, and has none after a second change.
  modifies_rules: false
  # It reads no gate.
  closed_gate_rate: 1000
  # Each rule gets a PDR for both directions, from the filter's text alone.
  matches_direction: false
  matches_tos: false
  # One fails the whole decision.
  takes_predefined_rules: false
  # A PDU session has 62 QFIs beside the default one, and gets none back.
  max_flows_ever: 62
  max_rule_id: 63
  max_rules: 62
  numbers_filters: true
  coarse_rates: true
  unknown_context_status: 400

# From its source, but for the routes. Nothing in its requests tells it from another SMF.
oai:
  # It offers no features, and steers by `routeToLocs` all the same.
  features: {TSC: true}
  # It reads only a rule's first filter, and sends the UE none without `packetFilterUsage`.
  rule_per: filter
  marks_ue_filters: true
  # It removes each rule and QoS data that a notification's map leaves out.
  states_all_rules: true
  detects_applications: false
  applies_conditions: false

standard:
  recognised_by: [{}]
