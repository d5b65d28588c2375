# Voice and video over NR. Only the P-CSCF may ask for them, and only on the IMS DNN.
version: 1
qos_profiles:
  signalling: {5qi: 5, arp: 9}
  voice: {5qi: 1, arp: {priority: 9, may_preempt: true}, default_rate: 64 Kbps}
  video: {5qi: 2, arp: 11, default_rate: 1 Mbps}
session_rules:
  - match: {dnn: ims}
    then: {default_qos: signalling, ambr: 5 Mbps}
media_rules:
  - name: calls come from the P-CSCF
    unless: {dnn: ims, af: pcscf.ims.example}
    then: {allow: false, reason: only the IMS may ask for QoS}
  - match: {signalling: true}
    then: {qos: signalling}
  - match: {media_type: audio}
    then: {qos: voice, max_rate: 128 Kbps, above_max_rate: cap}
  - match: {media_type: video}
    then: {qos: video, max_rate: 4 Mbps}
