# The policy of the manifests and of the Compose file. A change is in force without a restart.
# It admits any subscriber at the subscribed QoS. Check an edit with `pcf policy check FILE`.
version: 1

qos_profiles:
  voice: {5qi: 1, default_rate: 64 Kbps}
  video: {5qi: 2, default_rate: 2 Mbps}
  signalling: {5qi: 5}
  best_effort: {5qi: 9}

defaults:
  fallback_ambr: 100 Mbps
  fallback_qos: {5qi: 9, arp: 9}
  max_guaranteed_rate: 200 Mbps
  media: {fallback_qos: best_effort}

media_rules:
  - match: {signalling: true}
    then: {fallback_qos: signalling}
  - match: {media_type: audio}
    then: {fallback_qos: voice}
  - match: {media_type: video}
    then: {fallback_qos: video}
