tests:
  - name: the IMS session carries signalling on its default flow
    given: {dnn: ims}
    expect: {5qi: 5, arp: 9, ambr: 5 Mbps}
  - name: other sessions keep their subscription
    given: {dnn: internet, subscribed_ambr: 300 Mbps}
    expect: {5qi: 9, ambr: 300 Mbps}
  - name: a voice call is guaranteed its rate
    given: {dnn: ims, media: {af: pcscf.ims.example, media_type: audio, rate: 41 Kbps}}
    expect: {media: {5qi: 1, arp: 9, gbr: 41 Kbps, mbr: 41 Kbps}}
  - name: voice that asks for too much is cut down
    given: {dnn: ims, media: {af: pcscf.ims.example, media_type: audio, rate: 5 Mbps}}
    expect: {media: {gbr: 128 Kbps}}
  - name: video that asks for too much is refused
    given: {dnn: ims, media: {af: pcscf.ims.example, media_type: video, rate: 5 Mbps}}
    expect: {media: {allow: false}}
  - name: another AF is refused
    given: {dnn: ims, media: {af: games.example, media_type: audio}}
    expect: {media: {allow: false}}
