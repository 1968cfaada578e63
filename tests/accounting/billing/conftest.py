import pytest

from tests.accounting.billing.site import Site


@pytest.fixture
async def site(clock, rig, hass_storage):
    await rig.hass.config.async_set_time_zone("UTC")
    return Site(rig, clock, hass_storage)
