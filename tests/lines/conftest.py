import pytest


@pytest.fixture(params=["shared", "exclusive"])
def provider(request, socket_enabled):
    return request.param


@pytest.fixture(params=["rtu", "tcp"])
def kind(request):
    return request.param
