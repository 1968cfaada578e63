from homeassistant.components.energy.data import async_get_manager
from homeassistant.setup import async_setup_component
import pytest

from tests.recorded_site import recorder_config, site  # noqa: F401


@pytest.fixture
async def dashboard(recorder_mock, rig):
    assert await async_setup_component(rig.hass, "energy", {})
    return await async_get_manager(rig.hass)
