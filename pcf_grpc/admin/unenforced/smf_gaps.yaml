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
  features: F
  ignores:
    gate: ignores gates, so the traffic passes
    later_rule: tells only the UPF of a rule that follows its first decision, not the UE or the RAN
    termination: does not end a PDU session when it is asked to

sdcore:
  features: F
  ignores:
    termination: does not end a PDU session when it is asked to
