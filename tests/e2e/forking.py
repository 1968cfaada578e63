"""Start the tests' Home Assistants as forks, since imports are most of a start's cost.

All workers share one `forkserver.py` for each release. A restart and the demo still
start from nothing.
"""

import asyncio
from contextlib import ExitStack, contextmanager
import json
import os
from pathlib import Path
import signal
import socket
import subprocess
import sys
from tempfile import TemporaryDirectory

from meterlab.hass import confine
from meterlab.hass.process import _environment

NEWEST = Path(__file__).parents[2] / ".venv-newest" / "bin" / "python"
_SERVER = Path(__file__).with_name("forkserver.py")
_ADDRESSES = "PANEL_METER_FORK_SERVERS"
_spawn = asyncio.create_subprocess_exec


@contextmanager
def fork_servers():
    """Run the servers, which import nothing until they are called."""
    with TemporaryDirectory() as folder, ExitStack() as servers:
        addresses = {}
        for python in filter(os.path.exists, {sys.executable, str(NEWEST)}):
            addresses[python] = f"{folder}/{len(addresses)}"
            with socket.create_server(addresses[python], family=socket.AF_UNIX) as sock:
                server = subprocess.Popen(
                    [python, "-P", "-s", _SERVER, confine.__file__],
                    env=_environment(),
                    stdin=sock,
                    start_new_session=True,
                )
            servers.enter_context(server)
            servers.callback(server.terminate)
        os.environ[_ADDRESSES] = json.dumps(addresses)
        yield


async def spawn_or_fork(*command, **options):
    """Stand in for `asyncio.create_subprocess_exec`."""
    if confine.__file__ not in command:
        return await _spawn(*command, **options)
    address = json.loads(os.environ[_ADDRESSES])[command[0]]
    reader, writer = await asyncio.open_unix_connection(address)
    request = command, options["env"], options["stdout"].name
    writer.write(json.dumps(request).encode() + b"\n")
    return Fork(int(await reader.readline()), reader, writer)


class Fork:
    """As much of `asyncio.subprocess.Process` as the tests use."""

    def __init__(self, pid, reader, writer):
        self.pid = pid
        self._ended = asyncio.create_task(self._follow(reader, writer))

    @property
    def returncode(self):
        return self._ended.result() if self._ended.done() else None

    async def wait(self):
        return await asyncio.shield(self._ended)

    def terminate(self):
        os.kill(self.pid, signal.SIGTERM)

    def kill(self):
        os.kill(self.pid, signal.SIGKILL)

    async def _follow(self, reader, writer):
        try:
            return int(await reader.readline())
        finally:
            writer.close()
