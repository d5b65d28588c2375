# Version 1 of the language, with every section. Later releases must read it unchanged.
version: 1
time_zone: Europe/Paris
home_plmns: 001-01
qos_profiles:
  voice: {5qi: 1, arp: {priority: 9, may_preempt: true}, default_rate: 64 Kbps}
  hd: {5qi: 4, gbr: 6 Mbps, mbr: 9 Mbps}
time_windows:
  night: {from: 00:00, to: 06:00}
areas:
  campus: {tacs: [00000a, 00000b]}
presence_areas:
  campus: {id: 1, area: campus}
load_levels:
  busy: {slice: 1, at_least: 80}
pcc_rules:
  dns: {flows: [{remote: 203.0.113.53, port: 53}], allowance_exempt: true}
allowances:
  prepaid: {volume: 1 GB, reset: never, when_spent: {throttle: 1 Mbps}}
ursp_rules:
  internet:
    traffic: all
    routes: {slice: 1, dnn: internet, session_type: ipv4v6}
ursp_command_size: 2000
emergency: {dnn: sos, pcc_rules: dns}
defaults:
  am_policy: {rfsp: 3}
  ue_policy: {ursp_rules: internet}
  mbs: {max_guaranteed_rate: 20 Mbps}
plans:
  prepaid: {ambr: {uplink: 20 Mbps, downlink: 100 Mbps}, allowance: prepaid}
subscribers:
  - {supi: imsi-001010000000001..imsi-001010000000009, plan: prepaid, groups: staff}
session_rules:
  - {match: {dnn: internet}, then: {pcc_rules: dns}}
  - {match: {roaming: true, time_window: night}, when: sst == 1, then: {max_ambr: 10 Mbps}}
  - {match: {load_level: busy}, then: {max_ambr: 5 Mbps}}
media_rules:
  - {match: {media_type: audio}, then: {qos: voice, max_rate: 128 Kbps}}
mbs_rules:
  - {match: {af_app_id: news}, then: {qos: hd}}
am_policy_rules:
  - {match: {presence_area: campus}, then: {rfsp: 7}}
ue_policy_rules:
  - {match: {roaming: true}, then: {ursp_rules: {internet: false}}}
sponsors:
  acme: {providers: [acme-video], rating_group: 900}
transfer_policies:
  firmware: {start: 2030-01-31T01:00Z, stop: 2030-01-31T05:00Z, rating_group: 7}
transfer_windows:
  nightly: {from: 01:00, to: 05:00, capacity: 1 Gbps, rating_group: 100}
