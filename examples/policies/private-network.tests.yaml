tests:
  - name: a stranger is refused
    given: {supi: imsi-001010000000001}
    expect: {allow: false}
  - name: a robot on the wrong slice is refused
    given: {supi: imsi-999700000001001, slice: 1}
    expect: {allow: false}
  - name: a robot on the shop floor is routed to the edge
    given: {supi: imsi-999700000001001, slice: 2-000010, tac: 000002}
    expect:
      pcc_rules:
        controllers: {5qi: 82, arp: 3, gbr: 2 Mbps, mbr: 4 Mbps, route_to: factory-edge}
        plant_network: {traffic: open}
        no_internet: {traffic: blocked}
  - name: elsewhere it has no guaranteed rate
    given: {supi: imsi-999700000001001, slice: 2-000010, tac: 000009}
    expect: {pcc_rules: [plant_network, no_internet]}
  - name: staff have no restrictions
    given: {supi: imsi-999700000009001}
    expect: {pcc_rules: []}
  - name: the video system routes a feed
    given:
      supi: imsi-999700000002001
      media: {af: video.factory.example, media_type: video, route_to: hall-2}
    expect: {media: {5qi: 2, gbr: 8 Mbps, route_to: hall-2}}
  - name: it may ask nothing for staff
    given: {supi: imsi-999700000009001, media: {af: video.factory.example, media_type: video}}
    expect: {media: {allow: false}}
