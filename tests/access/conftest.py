import pytest

from tests.access.site import site_of
from tests.support.amf import Amf


@pytest.fixture
def pcf(request):
    pcf = site_of(request).pcf
    yield pcf
    pcf.check()


@pytest.fixture
def amf():
    with Amf() as amf:
        yield amf


@pytest.fixture
def new_amf():
    with Amf() as amf:
        yield amf
