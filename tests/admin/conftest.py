from contextlib import closing

import pytest

from tests.admin.operating import Operator, policy_with
from tests.support import APP_SESSIONS, SM_POLICIES, Pcf


@pytest.fixture(scope="package")
def live(tmp_path_factory, peer):
    """A PCF whose policy these tests may change."""
    with closing(Pcf(tmp_path_factory.mktemp("pcf"), peer)) as pcf:
        yield pcf.start()


@pytest.fixture
def operator(live):
    """Each test starts with a plain policy and no PDU or app session."""
    operator = Operator(live)
    for session in operator.sessions(type="sm_policy"):
        live.http.post(f"{SM_POLICIES}/{session.id}/delete", {})
    for session in operator.sessions(type="app_session"):
        live.http.post(f"{APP_SESSIONS}/{session.id}/delete", {})
    operator.apply(policy_with(100))
    yield operator
    live.check()
