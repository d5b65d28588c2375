import pytest

from tests.access.site import site_pcf  # noqa: F401
from tests.support.amf import Amf


@pytest.fixture
def amf():
    with Amf() as amf:
        yield amf


@pytest.fixture
def new_amf():
    with Amf() as amf:
        yield amf
