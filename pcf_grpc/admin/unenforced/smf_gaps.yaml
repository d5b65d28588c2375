# By peer profile. `smf_gaps.py` lists the effects. Each reason goes on from "the SMF".

open5gs:
  features: "4000000"
  ignores:
    gate: &passes ignores gates, so the traffic passes
    one_way_gate: *passes
    non_gbr_rate: cannot limit the rate of a non-GBR flow
    tos: &tos does not match on DSCP or ToS
    predefined: &predefined has no predefined rules
    emergency_block: &unrestricted lets all traffic of an emergency session pass
    charging: &uncharged ignores charging data
    new_ambr: &first_ambr keeps the session AMBR of its first decision
    new_default_qos: &first_qos keeps the default QoS of its first decision
    report: &silent never reports a change, an application or credit

free5gc:
  features: "7"
  ignores:
    gate: &trickle ignores gates, so the traffic is held to 1 Kbps and not blocked
    one_way_gate: *trickle
    tos: *tos
    predefined: *predefined
    late_flow: has made all the QoS flows that it can for this PDU session, so no rate or gate holds
    steering: &not_steered ignores steering policies
    later_qos: tells only the UPF of a rule that follows its first decision, not the UE or the RAN
    new_ambr: *first_ambr
    new_default_qos: *first_qos
    termination: &goes_on does not end a PDU session when it is asked to

sdcore:
  features: "6"
  ignores:
    one_way_gate: ignores a gate that is closed in one direction only
    gbr: gives no guaranteed rate to the UPF or the RAN
    tos: *tos
    predefined: *predefined
    emergency_block: *unrestricted
    charging: *uncharged
    later_rule: has the UPF enforce only the rules of its first decision, and those as they were
    new_ambr: *first_ambr
    new_default_qos: *first_qos
    termination: *goes_on
    report: *silent

oai:
  features: "1"
  ignores:
    gate: *passes
    one_way_gate: *passes
    steering: *not_steered
    tunnel: reads only the DNAI of a route
    later_routing: reads routes only in its first decision
    ambr: ignores the session AMBR
    new_default_qos: *first_qos
    refusal: sets up a PDU session that the PCF has refused
    termination: *goes_on
    report: *silent
