"""Which peer profile a new PDU session gets. The policy's `smf_profile` can still replace it."""

from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyRequest
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES, recognise_smf


def profile_for(request: CreateSmPolicyRequest, configured: str) -> str:
    """`configured` is the setting `smf.profile`. No known core's SMF is notified over gRPC."""
    uri = request.context.notification_uri
    if configured in SMF_PROFILES and not uri.startswith("grpc://"):
        return configured
    return recognise_smf(uri, request.user_agent).name
