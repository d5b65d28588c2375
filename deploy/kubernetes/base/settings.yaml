# For both containers; docs/settings.md has the rest. gRPC stays on the pod's loopback.
sbi: 0.0.0.0:7777
ops: 0.0.0.0:9090
policy: /etc/pcf/policy/policy.yaml
security:
  sbi:
    # The network policy is then all that guards the SBI. docs/security.md has TLS and tokens.
    allow_unauthenticated: true

# Leave nrf.instance_id unset with replicas: a pod that stops deregisters the id that it has.
# nrf:
#   api_root: http://nrf:7777
