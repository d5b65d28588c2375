# What the AMF and the UE are told: radio priority, service area, DNN replacement and URSP.
version: 1
home_plmns: 001-01

areas:
  campus: {tacs: [00000a, 00000b]}
  laboratory: {cells: [000000010, 000000011]}

# An AMF reports a change of cell only for an area that it has been told to watch.
presence_areas:
  laboratory: {id: 1, area: laboratory}

ursp_rules:
  voice:
    precedence: 1
    traffic: {connection_capability: ims}
    routes: {slice: 1, dnn: ims, session_type: ipv4v6}
  intranet:
    precedence: 20
    traffic: {remote: 10.0.0.0/8}
    routes:
      - {slice: 1-00000a, dnn: office, session_type: ipv4}
      - {slice: 1, dnn: office, session_type: ipv4}
  internet:
    traffic: all
    routes: {slice: 1, dnn: internet, session_type: ipv4v6}
  telemetry:
    traffic: all
    routes: {slice: 3, dnn: sensors, session_type: ipv4}

defaults:
  am_policy: {rfsp: 1, max_ue_ambr: 200 Mbps, unsupported_dnn: internet}
  ue_policy: {ursp_rules: [voice, internet]}

plans:
  sensor:
    am_policy:
      ue_ambr: 1 Mbps
      service_area: {allowed: campus}
      replace_dnn: [{use: sensors}]
    ue_policy: {ursp_rules: {telemetry: true, voice: false}}

subscribers:
  - supi: imsi-001010000001000..imsi-001010000001999
    groups: staff
  - supi: imsi-001010000002000..imsi-001010000002999
    plan: sensor

am_policy_rules:
  - name: millimetre wave first in the laboratory
    match: {group: staff, presence_area: laboratory}
    then: {rfsp: 7, max_ue_ambr: 2 Gbps}

ue_policy_rules:
  - name: staff reach the intranet
    match: {group: staff}
    then: {ursp_rules: intranet}
