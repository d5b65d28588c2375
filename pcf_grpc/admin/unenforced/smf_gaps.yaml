# By peer profile. `smf_gaps.py` lists the effects. Each reason goes on from "the SMF".

open5gs:
  features: "4000000"
  ignores:
    gate: ignores gates, so the traffic passes
    non_gbr_rate: cannot limit the rate of a non-GBR flow
    new_ambr: keeps the session AMBR of its first decision
    new_default_qos: keeps the default QoS of its first decision
    charging: ignores charging data

free5gc:
  features: "7"
  ignores:
    gate: ignores gates, so the traffic is limited to 1 Kbps instead
    later_rule: tells only the UPF of a rule that follows its first decision, not the UE or the RAN
    new_ambr: keeps the session AMBR of its first decision
    new_default_qos: leaves the UE with the default QoS of its first decision
    termination: does not end a PDU session when it is asked to

sdcore:
  features: "6"
  ignores:
    later_rule: enforces at the UPF only the rules of its first decision, as they were then
    new_ambr: keeps the session AMBR of its first decision
    new_default_qos: keeps the default QoS of its first decision
    charging: ignores charging data
    termination: does not end a PDU session when it is asked to

oai:
  features: "1"
  ignores:
    gate: ignores gates, so the traffic passes
    new_ambr: applies no session AMBR of the PCF's
    new_default_qos: keeps the default QoS of its first decision
    refusal: sets up the PDU session all the same, without a PCF
    termination: does not end a PDU session when it is asked to
