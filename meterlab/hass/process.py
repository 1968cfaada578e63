"""Start and stop a Home Assistant that has the integration installed."""

import asyncio
from asyncio.subprocess import PIPE, STDOUT, Process
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
import json
import os
from pathlib import Path
import secrets
import shutil
import signal
import socket
import sys
import sysconfig
from typing import Any

from aiohttp import ClientSession, TCPConnector, ThreadedResolver

from .client import Client, HassError

HOST = "127.0.0.1"
USERNAME = "demo"
START_LIMIT = 240
STOP_LIMIT = 30

_HERE = Path(__file__).parent
_ROOT = _HERE.parents[1]
# The interpreters that are known to lack nothing; checking takes seconds.
_COMPLETE: set[str] = set()
# Not default_config, which looks for devices on the network.
_CONFIGURATION = """\
homeassistant:
  name: Factory
  country: JP
  currency: JPY
  internal_url: {url}
  time_zone: {time_zone}
  unit_system: metric
automation: !include automations.yaml
config:
energy:
frontend:
history:
logbook:
logger:
  default: warning
  logs: # missing camera libraries are no concern here
    haffmpeg: critical
    homeassistant.components.camera: critical
recorder:
"""


@dataclass(frozen=True, slots=True)
class Hass:
    """A running Home Assistant, and its owner's session."""

    client: Client
    password: str
    process: Process
    log: Path


def free_port(wanted: int = 0) -> int:
    """Return `wanted`, or with 0 any free port. Raises `OSError` if it is taken."""
    with socket.create_server((HOST, wanted)) as server:
        return int(server.getsockname()[1])


def allocator() -> str:
    """Return `PYTHONMALLOC`, or else what Home Assistant's own images set it to."""
    usual = "mimalloc" if sysconfig.get_config_var("WITH_MIMALLOC") else "default"
    return os.environ.get("PYTHONMALLOC") or usual


@asynccontextmanager
async def home_assistant(
    folder: Path,
    *,
    port: int = 0,
    python: str = sys.executable,
    time_zone: str = "UTC",
    configuration: str = "",
    report: Callable[[str], None] = lambda _: None,
    after: Hass | None = None,
) -> AsyncIterator[Hass]:
    """Run the Home Assistant of `python` in an empty folder. Raises `HassError`.

    `configuration` is more YAML for it. `after` is one that has stopped, to start again
    in its own folder instead.
    """
    log = folder / "console.log"
    if python not in _COMPLETE:
        report("Installing what Home Assistant lacks")
        async with _script(python, log, "requirements.py", "--install") as installer:
            if await installer.wait():
                raise HassError(f"The installation failed:\n{end_of(log)}")
        _COMPLETE.add(python)

    report("Starting Home Assistant")
    if after:
        url, password = after.client.url, after.password
    else:
        port = port or free_port()
        url, password = f"http://{HOST}:{port}", secrets.token_hex(4)
        _furnish(folder, port, time_zone, configuration)
    arguments = ("--config", str(folder), "--skip-pip", "--log-no-color")
    async with (
        _script(python, log, "confine.py", *arguments) as process,
        ClientSession(connector=TCPConnector(resolver=ThreadedResolver())) as session,
    ):
        hass = Hass(Client(session, url), password, process, log)
        try:
            async with asyncio.timeout(START_LIMIT):
                await _log_in(hass, new=not after)
        except TimeoutError:
            raise HassError(f"Home Assistant did not start:\n{end_of(log)}") from None
        yield hass


async def _log_in(hass: Hass, *, new: bool) -> None:
    async def ask(path: str) -> Any:
        while hass.process.returncode is None:
            await asyncio.sleep(0.25)
            with suppress(HassError):
                return await hass.client.rest("GET", path)
        raise HassError(f"Home Assistant stopped as it started:\n{end_of(hass.log)}")

    await ask("/api/onboarding" if new else "/auth/providers")
    await (hass.client.onboard if new else hass.client.log_in)(USERNAME, hass.password)
    while (await ask("/api/config"))["state"] != "RUNNING":
        pass


@asynccontextmanager
async def _script(
    python: str, log: Path, name: str, *arguments: str
) -> AsyncIterator[Process]:
    # -P keeps the checkout off the path, so that only the installed copy can load.
    # In a session of its own, it is stopped in order and not by the terminal's Ctrl-C.
    with log.open("wb") as output:
        process = await asyncio.create_subprocess_exec(
            *(python, "-P", "-s", str(_HERE / name), *arguments),
            env=_environment(),
            stdin=PIPE,
            stdout=output,
            stderr=STDOUT,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        try:
            with suppress(ProcessLookupError, TimeoutError):
                if process.returncode is None:
                    os.killpg(process.pid, signal.SIGTERM)
                await asyncio.wait_for(process.wait(), STOP_LIMIT)
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()


def _environment() -> dict[str, str]:
    kept = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}
    return kept | {"PYTHONMALLOC": allocator()}


def _furnish(folder: Path, port: int, time_zone: str, configuration: str) -> None:
    """Install the integration as a user would, by copying its folder."""
    integration = Path("custom_components", "panel_meter")
    shutil.copytree(_ROOT / integration, folder / integration)
    shutil.copytree(_ROOT / integration / "blueprints", folder / "blueprints")
    (folder / "configuration.yaml").write_text(
        _CONFIGURATION.format(url=f"http://{HOST}:{port}", time_zone=time_zone)
        + configuration
    )
    (folder / "automations.yaml").write_text("[]\n")
    stores = {
        # An `http:` section in YAML would be only a five-minute trial.
        "http": (1, {"server_host": [HOST], "server_port": port}),
        # These steps add integrations that need the internet.
        "onboarding": (4, {"done": ["core_config", "analytics", "integration"]}),
    }
    (folder / ".storage").mkdir()
    for key, (version, data) in stores.items():
        (folder / ".storage" / key).write_text(
            json.dumps({"key": key, "version": version, "data": data})
        )


def end_of(log: Path) -> str:
    """Return the last lines of a log."""
    return "\n".join(log.read_text(errors="replace").splitlines()[-15:])
