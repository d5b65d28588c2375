# How real SMFs differ from TS 29.512. The first profile whose patterns match a create request
# applies, unless the operator's policy names one. `smf_profiles.py` explains each key.

open5gs:
  callback_uri: /nsmf-callback/v1/sm-policy-notify/
  # Each rule takes a QoS flow of its own, and a PDU session has room for three.
  rule_per: component
  max_rules: 3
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
  # It reports one address of the UE's /64 as a /128.
  ipv6_prefix_length: 64
  # Its callback ends in an index, which starts from 1 again when it restarts.
  reuses_callbacks: true

sdcore:
  callback_uri: /nsmf-callback/sm-policies/
  user_agent: ^OpenAPI-Generator/2
  # It exits unless its first decision has QoS data for the default flow.
  default_rule: true
  # It tells the UE that each rule on that flow is the default rule.
  shares_default_flow: false
  # It uses a QoS id as the QFI, a filter id in four bits, and misreads other rates.
  max_rule_id: 63
  max_rules: 62
  max_filters_per_direction: 7
  numbers_filters: true
  coarse_rates: true
  unknown_context_status: 400
  detects_applications: false
  applies_conditions: false

free5gc:
  callback_uri: /nsmf-callback/(v1/)?sm-policies/
  # Only a rule's first filter reaches its UPF, and a rule without one fails the whole decision.
  rule_per: filter
  enforces_gates: false
  detects_applications: false
  applies_conditions: false
  # Older SD-Core SMFs cannot be told from it, so it gets what they need as well.
  default_rule: true
  max_rule_id: 63
  max_rules: 62
  numbers_filters: true
  coarse_rates: true
  unknown_context_status: 400

standard: {}
