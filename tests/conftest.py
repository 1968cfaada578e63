import pytest

# Imported before the plugin's own `custom_components` can shadow it.
import custom_components.panel_meter  # noqa: F401

pytest.register_assert_rewrite("tests.rig")

from tests.rig import Rig  # noqa: E402


@pytest.fixture(params=[False, True], ids=["shared", "exclusive"])
def exclusive(request):
    """Run a test on both Modbus providers."""
    return request.param


@pytest.fixture
async def rig(hass, enable_custom_integrations, socket_enabled):
    """Home Assistant with simulated lines. Ask for `recorder_mock` before it."""
    async with Rig(hass) as rig:
        yield rig
