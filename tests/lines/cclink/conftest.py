import pytest


@pytest.fixture(autouse=True)
def sockets(socket_enabled):
    """Every test here goes through a real socket."""
