import pytest

# For scripts/test-newest-lines, which does not load tests/conftest.py.
from tests.addresses import kept_addresses  # noqa: F401


@pytest.fixture(params=["shared", "exclusive"])
def provider(request, socket_enabled):
    return request.param


@pytest.fixture(params=["rtu", "tcp"])
def kind(request):
    return request.param
