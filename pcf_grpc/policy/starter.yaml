# The starter policy. It admits any subscriber, DNN and slice at the subscribed QoS.
#
# Each setting comes from the first matching rule that sets it, else from the subscriber's plan,
# else from `defaults`. Check a change with `pcf policy check FILE`.
version: 1

# Classes of service. Rules name them, and so can an AF, as its qosReference.
# `default_rate` is for a flow whose AF asks for no rate; `gbr` and `mbr` would fix the rates.
qos_profiles:
  voice: {5qi: 1, default_rate: 64 Kbps}
  video: {5qi: 2, default_rate: 2 Mbps}
  application: {5qi: 2, default_rate: 1 Mbps}
  signalling: {5qi: 5}
  best_effort: {5qi: 9}

defaults:
  # For an SMF that gives no subscribed values.
  fallback_ambr: 100 Mbps
  fallback_qos: {5qi: 9, arp: 9}
  # The most that AFs may have guaranteed to one subscriber.
  max_guaranteed_rate: 200 Mbps
  allow_routing: true
  media:
    fallback_qos: best_effort
    af_sets_preemption: true
    # One flow may ask for 100 Mbps if it is guaranteed, else for 10 Gbps. To change that:
    # max_rate: 20 Mbps
  # Multicast and broadcast. `mbs_rules` can vary these by application, DNN, slice or session.
  mbs:
    max_rate: 100 Mbps
    max_guaranteed_rate: 50 Mbps
    max_ambr: 100 Mbps
    highest_arp: 9

# What providers can book for background data transfers. The hours are in `time_zone`, or UTC.
transfer_windows:
  nightly: {from: "01:00", to: "05:00", capacity: 1 Gbps, rating_group: 100}

# plans:
#   gold: {ambr: {uplink: 100 Mbps, downlink: 1 Gbps}}
#
# subscribers:
#   - {supi: imsi-001010000000001..imsi-001010000000099, plan: gold}

# Emergency calls are served on DNN sos, to anyone. To keep all else off it, name what may pass:
# emergency: {dnn: sos, pcc_rules: [pcscf, dns]}

# For each PDU session.
session_rules:
#  - name: only listed subscribers
#    match: {known: false}
#    then: {allow: false}
#  - name: slower abroad
#    match: {roaming: true, dnn: internet}
#    then: {max_ambr: 10 Mbps}

# For each media component that an AF asks for. `fallback_qos` gives way to a profile that the AF
# names; `qos` would not.
media_rules:
  # resPrio counts only in these two: 1 gives ARP 8, and 16 gives ARP 1.
  - name: priority services
    match: {mps: true}
    then:
      arp: {priority: 8, highest_priority: 1, may_preempt: true, preemptable: false}
  - name: mission critical services
    match: {mission_critical: true}
    then:
      arp: {priority: 8, highest_priority: 1, may_preempt: true, preemptable: true}
  - name: mission critical signalling
    match: {mission_critical: true, signalling: true}
    then: {fallback_qos: {5qi: 69}}
  - name: push to talk
    match: {mcptt: true, media_type: audio}
    then: {fallback_qos: {5qi: 65, default_rate: 64 Kbps}}
  - name: mission critical video
    match: {mc_video: true, media_type: video}
    then: {fallback_qos: {5qi: 67, default_rate: 2 Mbps}}
  - name: signalling
    match: {signalling: true}
    then: {fallback_qos: signalling}
  - name: voice
    match: {media_type: audio}
    then: {fallback_qos: voice}
  - name: video
    match: {media_type: video}
    then: {fallback_qos: video}
  - name: application
    match: {media_type: application}
    then: {fallback_qos: application}
