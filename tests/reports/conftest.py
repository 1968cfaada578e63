import pytest

from tests.recording import ENERGY_ONLY
from tests.reports.site import Site


@pytest.fixture
async def site(clock, recorder_mock, rig):
    await rig.hass.config.async_set_time_zone("UTC")
    return Site(rig, clock)


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY
