import socket

import pytest

import binloc


@pytest.fixture(scope="session")
def result():
    """Too short to converge or locate, so that its metrics include NaN and infinity."""
    return binloc.run(binloc.load_scenario("paper", rounds=3, lost_limit=0.01), planner="static", trials=5)


@pytest.fixture
def own_socket():
    """A loopback port that this test holds. It refuses connections until told to listen."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held
