import pytest

from tests.recording import ENERGY_ONLY

pytest.register_assert_rewrite("tests.accounting.backfill.site")

from tests.accounting.backfill.site import Site  # noqa: E402


@pytest.fixture
async def site(clock, recorder_mock, rig, hass_storage):
    await rig.hass.config.async_set_time_zone("UTC")
    return Site(rig, clock, hass_storage)


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY
