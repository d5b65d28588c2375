"""The protos of the AMF's two APIs, against the OpenAPI."""

import pytest

from pcf.v1 import am_policy_control_pb2 as am
from pcf.v1 import ue_policy_control_pb2 as ue
from pcf.v1.amf_policy_pb2 import PolicyAssociationTermination
from tests.contract.test_protos import Comparison, Shape
from tests.support.openapi import DIRECTORY


@pytest.mark.skipif(not DIRECTORY, reason="PCF_OPENAPI_DIR is not set")
@pytest.mark.parametrize(
    ("module", "prefix", "file"),
    [
        (am, "Am", "TS29507_Npcf_AMPolicyControl.yaml"),
        (ue, "Ue", "TS29525_Npcf_UEPolicyControl.yaml"),
    ],
)
def test_the_messages_have_the_shapes_of_3gpps_without_the_prefix(module, prefix, file):
    names = ("Association", "AssociationRequest", "AssociationUpdateRequest", "Update")
    messages = {f"Policy{name}": getattr(module, f"{prefix}Policy{name}") for name in names}
    comparison = Comparison()
    for name, message in (
        messages | {"TerminationNotification": PolicyAssociationTermination}
    ).items():
        comparison.message(
            message.DESCRIPTOR, Shape(file, {"$ref": f"#/components/schemas/{name}"})
        )
    assert comparison.differences == set()
