import pytest

from tests.replicas.cluster import Cluster
from tests.support.postgres import Postgres


@pytest.fixture(scope="package")
def shared_cluster(tmp_path_factory, peer):
    with Postgres() as postgres, Cluster(tmp_path_factory, peer, postgres) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """Two replicas on one PostgreSQL. What a test stops is started again for the next."""
    shared_cluster.start()
    yield shared_cluster
    for replica in shared_cluster.replicas:
        replica.check()
