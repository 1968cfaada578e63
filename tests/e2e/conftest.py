import sys

import pytest
from pytest_socket import socket_allow_hosts

from meterlab.hass.process import _COMPLETE, _CONFIGURATION, home_assistant
from tests.addresses import kept_port
from tests.e2e.forking import NEWEST, spawn_or_fork

# The pin files hold all that both need. The demo's test still runs the check.
_COMPLETE.update({sys.executable, str(NEWEST)})


@pytest.fixture(autouse=True)
def _real_processes(socket_enabled, monkeypatch):
    # The fork servers listen in a private folder, where no other user can call them.
    socket_allow_hosts(["127.0.0.1"], allow_unix_socket=True)
    monkeypatch.setattr("asyncio.create_subprocess_exec", spawn_or_fork)
    monkeypatch.setattr("meterlab.hass.process.free_port", kept_port)


@pytest.fixture
def lean(monkeypatch):
    """Start without voice, cameras and analytics, and record no new entity's event."""
    unwanted = "event_types: entity_registry_updated"
    monkeypatch.setattr(
        "meterlab.hass.process._CONFIGURATION",
        _CONFIGURATION.replace("recorder:", f"recorder:\n  exclude:\n    {unwanted}"),
    )
    monkeypatch.setenv(
        "METERLAB_WITHOUT",
        "ai_task analytics assist_satellite backup camera conversation "
        "image_processing media_player stt tts wake_word",
    )


@pytest.fixture(params=["oldest", "newest"])
def python(request):
    """The interpreter of each supported end of Home Assistant's releases."""
    if request.param == "oldest":
        return sys.executable
    if not NEWEST.exists():
        pytest.skip("run scripts/test, which installs the newest Home Assistant")
    return str(NEWEST)


@pytest.fixture
async def real(python, tmp_path):
    """A real Home Assistant process, with its owner logged in."""
    async with home_assistant(tmp_path, python=python) as hass:
        yield hass
