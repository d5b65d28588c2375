tests:
  - name: full speed within the allowance
    given: {used: {basic_data: 19 GB}}
    expect: {ambr: {uplink: 20 Mbps, downlink: 100 Mbps}, allowance: basic_data}
  - name: throttled once it is spent
    given: {used: {basic_data: 20 GB}}
    expect: {ambr: 1 Mbps, traffic: open}
  - name: full speed and no counting at night, even then
    given: {used: {basic_data: 20 GB}, time: 2030-07-01T05:59+02:00}
    expect: {ambr: {uplink: 20 Mbps, downlink: 100 Mbps}, allowance: none}
  - name: the night ends at six in Berlin
    given: {used: {basic_data: 20 GB}, time: 2030-07-01T04:00Z}
    expect: {ambr: 1 Mbps}
  - name: premium has more
    given: {supi: imsi-001010000001234, used: {premium_data: 150 GB}}
    expect: {ambr: {uplink: 100 Mbps, downlink: 1 Gbps}, allowance: premium_data}
  - name: a roamer who has used the day's data is sent to the top-up site
    given: {plmn: 999-70, used: {roaming_data: 1 GB}}
    expect:
      traffic: redirected
      pcc_rules: {dns: {traffic: open}, topup_site: {traffic: open}}
  - name: voice is never throttled
    given: {dnn: ims, used: {basic_data: 20 GB}}
    expect: {ambr: {uplink: 20 Mbps, downlink: 100 Mbps}, allowance: none}
