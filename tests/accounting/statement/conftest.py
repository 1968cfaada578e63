import pytest

from tests.accounting.billing.site import Site
from tests.recording import ENERGY_ONLY


@pytest.fixture
async def site(clock, recorder_mock, rig, hass_storage):
    await rig.hass.config.async_set_time_zone("UTC")
    return Site(rig, clock, hass_storage)


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY
