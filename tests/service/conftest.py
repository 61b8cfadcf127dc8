import contextlib
import functools

import pytest
from servers import running


@pytest.fixture(scope="session")
def clients():
    with contextlib.ExitStack() as stack:
        yield functools.cache(lambda route: stack.enter_context(running(JAXBERN_ROUTE=route))[1])


@pytest.fixture
def client(clients, route):
    return clients(route)
