import pytest
from servers import running


@pytest.fixture(scope="session")
def client():
    with running() as (_, client):
        yield client
