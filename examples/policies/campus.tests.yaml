tests:
  - name: a visitor has the usual terms
    expect:
      am_policy: {rfsp: 1, ue_ambr: 200 Mbps, served: true}
      ursp_rules: [voice, internet]
  - name: staff in the laboratory
    given: {supi: imsi-001010000001234, presence_areas: laboratory}
    expect:
      am_policy: {rfsp: 7, ue_ambr: 1 Gbps}
      ursp_rules: [voice, intranet, internet]
  - name: a sensor works on campus
    given: {plan: sensor, tac: 00000a}
    expect:
      am_policy: {served: true, ue_ambr: 1 Mbps, dnn: sensors}
      ursp_rules: [telemetry]
  - name: and nowhere else
    given: {plan: sensor, tac: 00000c}
    expect:
      am_policy: {served: false}
