"""The 3GPP APIs that are served, one module each."""

from sbi_adapter.routes import (
    access_callbacks,
    am_policy_control,
    analytics_callbacks,
    bdt_policy_control,
    event_exposure,
    mbs_policy_authorization,
    mbs_policy_control,
    neighbour_callbacks,
    policy_authorization,
    sm_policy_control,
    ue_policy_control,
)

APIS = (
    mbs_policy_control.API,
    mbs_policy_authorization.API,
    sm_policy_control.API,
    policy_authorization.API,
    am_policy_control.API,
    ue_policy_control.API,
    bdt_policy_control.API,
    event_exposure.API,
    neighbour_callbacks.API,
    analytics_callbacks.API,
    access_callbacks.API,
)
