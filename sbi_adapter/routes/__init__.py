"""The 3GPP APIs that are served, one module each."""

from sbi_adapter.routes import policy_authorization, sm_policy_control

APIS = (sm_policy_control.API, policy_authorization.API)
