import asyncio
import inspect
import logging

import pytest
import time_machine

# Imported before the plugin's own `custom_components` can shadow it.
import custom_components.panel_meter  # noqa: F401

pytest.register_assert_rewrite("tests.rig", "tests.recorded_site")

from tests.addresses import kept_addresses  # noqa: E402, F401
from tests.clock import START, skipping  # noqa: E402
from tests.rig import Rig  # noqa: E402

# The test plugin logs every SQL statement, event, frame and saved file, which is slow,
# and to a handler of its own, which prints what comes between two tests.
logging.getLogger().handlers.clear()
logging.getLogger("sqlalchemy.engine").setLevel(logging.WARNING)
logging.getLogger("homeassistant").setLevel(logging.WARNING)
logging.getLogger("pytest_homeassistant_custom_component").setLevel(logging.WARNING)
logging.getLogger("tmodbus").setLevel(logging.INFO)


def pytest_collection_modifyitems(items):
    """Spread the real processes out, so that other tests run while they wait."""
    real = [item for item in items if item.get_closest_marker("e2e")]
    items[:] = [item for item in items if item not in real]
    # Over the first half, so that the run does not end by waiting for one.
    half = len(items) // 2
    for number, item in enumerate(real):
        items.insert(number * half // len(real), item)


@pytest.fixture(autouse=True)
def enable_event_loop_debug():
    """Not as the plugin has it: debug mode takes a stack trace for every future."""


@pytest.fixture(autouse=True)
async def clock(request, configure_event_loop):
    """Skip idle time. The mark `starts_at` takes the arguments of `skipping`."""
    test = request.node
    if test.get_closest_marker("real_time") or test.get_closest_marker("e2e"):
        yield None
        return
    if not inspect.iscoroutinefunction(test.obj):
        with time_machine.travel(START):
            yield None
        return
    mark = test.get_closest_marker("starts_at") or pytest.mark.starts_at.mark
    with skipping(asyncio.get_running_loop(), *mark.args, **mark.kwargs) as clock:
        yield clock
        # A serial port may still be closing.
        await clock.jobs_done()


@pytest.fixture
def hass_config_dir(tmp_path):
    """Each test has a journal of its own."""
    return str(tmp_path)


@pytest.fixture
def recorder_config():
    """Record no event for each of a meter's hundreds of registry entries."""
    return {"exclude": {"event_types": ["entity_registry_updated"]}}


@pytest.fixture(params=[False, True], ids=["shared", "exclusive"])
def exclusive(request):
    """Run a test on both Modbus providers."""
    return request.param


@pytest.fixture
async def rig(hass, enable_custom_integrations, socket_enabled):
    """Home Assistant with simulated lines. Ask for `recorder_mock` before it."""
    async with Rig(hass) as rig:
        yield rig
