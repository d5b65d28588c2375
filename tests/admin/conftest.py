import pytest

from tests.admin.operating import Operator, policy_with
from tests.support import APP_SESSIONS, SM_POLICIES


@pytest.fixture(scope="module")
def live(start_module_pcf):
    """A PCF whose policy the tests of one module may change."""
    return start_module_pcf()


@pytest.fixture
def operator(live):
    """Each test starts with a plain policy and no PDU or app session."""
    operator = Operator(live)
    for session in operator.sessions(type="pdu"):
        live.http.post(f"{SM_POLICIES}/{session.id}/delete", {})
    for session in operator.sessions(type="app"):
        live.http.post(f"{APP_SESSIONS}/{session.id}/delete", {})
    operator.apply(policy_with(100))
    return operator
