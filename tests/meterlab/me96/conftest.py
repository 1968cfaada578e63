import pytest

from meterlab.clock import ManualClock
from meterlab.me96 import Me96, Me96Modbus


@pytest.fixture
def clock():
    """Noon on 1 June 2026."""
    return ManualClock()


@pytest.fixture
def meter(clock):
    """An ME96SSHB on 3P4W, 230 V and 100 A: 69 kW."""
    return Me96(clock=clock)


@pytest.fixture
def face(meter):
    return Me96Modbus(meter)
