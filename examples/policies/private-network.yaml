# A factory's own network: listed devices only, with control traffic kept at the edge.
version: 1

qos_profiles:
  motion_control: {5qi: 82, arp: {priority: 3, may_preempt: true}, gbr: 2 Mbps, mbr: 4 Mbps}
  camera_feed: {5qi: 2, arp: 10, default_rate: 8 Mbps}

areas:
  shop_floor: {tacs: [000001, 000002]}

pcc_rules:
  controllers:
    flows: [{remote: 10.20.0.0/24, protocol: udp, port: 4840}]
    qos: motion_control
    route_to: {dnai: factory-edge, profile: edge-n6}
  plant_network:
    flows: 10.0.0.0/8
  # Rules are matched in the order written, so this one takes what is left.
  no_internet:
    flows: any
    gate: closed

subscribers:
  - {supi: imsi-999700000001*, groups: robots}
  - {supi: imsi-999700000002*, groups: cameras}
  - {supi: [imsi-999700000009001, imsi-999700000009002], groups: staff}

defaults:
  allow_routing: false

session_rules:
  - name: listed devices only
    match: {known: false}
    then: {allow: false}
  - name: robots use their own slice
    match: {group: robots}
    unless: {slice: 2-000010}
    then: {allow: false, reason: robots must use slice 2-000010}
  - name: machines stay off the internet
    match: {group: [robots, cameras]}
    then: {pcc_rules: [plant_network, no_internet]}
  - name: robots at work reach their controllers at the edge
    match: {group: robots, area: shop_floor}
    then: {pcc_rules: controllers}
  - name: the video system may move camera feeds between edge sites
    match: {group: cameras}
    then: {allow_routing: true}

media_rules:
  - name: camera feeds
    match: {group: cameras, af: video.factory.example}
    then: {allow: true, qos: camera_feed, max_rate: 25 Mbps}
  - name: no other AF
    then: {allow: false}
