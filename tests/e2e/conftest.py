from pathlib import Path
import sys

import pytest

from meterlab.hass.process import _COMPLETE, home_assistant
from tests.addresses import kept_port

NEWEST = Path(__file__).parents[2] / ".venv-newest" / "bin" / "python"

# The pin files hold all that both need. The demo's test still runs the check.
_COMPLETE.update({sys.executable, str(NEWEST)})


@pytest.fixture(autouse=True)
def _real_processes(socket_enabled, monkeypatch):
    monkeypatch.setattr("meterlab.hass.process.free_port", kept_port)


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
