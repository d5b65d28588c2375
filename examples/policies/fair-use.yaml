# Monthly allowances with a throttle. Nights are neither counted nor throttled.
version: 1
time_zone: Europe/Berlin

time_windows:
  night: {from: 00:00, to: 06:00}

allowances:
  basic_data:
    volume: 20 GB
    reset: monthly
    when_spent: {throttle: 1 Mbps}
  premium_data:
    volume: 200 GB
    reset: monthly
    when_spent: {throttle: {uplink: 2 Mbps, downlink: 10 Mbps}}
  roaming_data:
    volume: 1 GB
    grant_volume: 20 MB
    reset: daily
    when_spent: {redirect: https://topup.example/roaming}

pcc_rules:
  # These stay open for a subscriber who is being redirected.
  dns: {flows: [{remote: 203.0.113.53, port: 53}], allowance_exempt: true}
  topup_site: {flows: 203.0.113.80, allowance_exempt: true}

plans:
  premium:
    ambr: {uplink: 100 Mbps, downlink: 1 Gbps}
    allowance: premium_data

# Everyone else is on the basic terms.
defaults:
  ambr: {uplink: 20 Mbps, downlink: 100 Mbps}
  allowance: basic_data

subscribers:
  - supi: imsi-001010000001000..imsi-001010000001999
    plan: premium

session_rules:
  - name: voice is never counted
    match: {dnn: ims}
    then: {allowance: none}
  - name: roaming
    match: {roaming: true}
    then: {allowance: roaming_data, pcc_rules: [dns, topup_site]}
  - name: free nights
    match: {time_window: night}
    then: {allowance: none}
