"""Adapters that the tests here share."""

import pytest

from tests.adapter.front import front_factory, running_front


def _fresh(front):
    front.script.reply = None
    front.script.requests.clear()
    yield front
    front.check()


@pytest.fixture(scope="session")
def shared_front(tmp_path_factory, peer):
    with running_front(tmp_path_factory, peer) as front:
        yield front


@pytest.fixture(scope="session")
def shared_strict_front(tmp_path_factory, peer):
    options = {"strict": True, "api_root": "https://pcf.example:8443/"}
    with running_front(tmp_path_factory, peer, **options) as front:
        yield front


@pytest.fixture
def front(shared_front):
    yield from _fresh(shared_front)


@pytest.fixture
def strict_front(shared_strict_front):
    yield from _fresh(shared_strict_front)


@pytest.fixture
def start_front(tmp_path_factory, peer):
    with front_factory(tmp_path_factory, peer) as start:
        yield start
