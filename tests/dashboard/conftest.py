from homeassistant.components.energy.data import async_get_manager
from homeassistant.setup import async_setup_component
import pytest

from tests.recording import ENERGY_ONLY


@pytest.fixture
def recorder_config():
    return ENERGY_ONLY


@pytest.fixture
async def dashboard(recorder_mock, rig, few_entities):
    assert await async_setup_component(rig.hass, "energy", {})
    return await async_get_manager(rig.hass)
