"""A Home Assistant under test, seen from outside its process."""

import asyncio
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Collection,
    Iterable,
    Mapping,
)
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    asynccontextmanager,
    closing,
    suppress,
)
import json
from pathlib import Path
import shutil
import sqlite3
from tempfile import TemporaryDirectory
import time
from typing import Any

import psutil  # type: ignore[import-untyped]

from meterlab.hass.client import HassError
from meterlab.hass.process import START_LIMIT, Hass, home_assistant

from .feed import NO_VALUE, Feed, follow
from .line import Line, now

_OPTIONS = "/api/config/config_entries/options/flow"


def entity_id(line: str, unit: int, key: str, domain: str = "sensor") -> str:
    """Give the id of an entity that is named as its key reads."""
    return f"{domain}.{line}_{unit}_{key}"


class Site:
    """One process. Its lines have one-word names, which its meters' names repeat."""

    def __init__(
        self,
        hass: Hass,
        folder: Path,
        token: str,
        start: Callable[[], Awaitable[Hass]],
    ) -> None:
        """`start` runs another process in the same folder."""
        self.began = time.time()
        self._hass, self._start = hass, start
        self.client, self.password = hass.client, hass.password
        self.entries: list[str] = []
        self.folder = folder
        self._token = token
        self._process = psutil.Process(hass.process.pid)
        self._units: dict[str, list[int]] = {}

    @property
    def cpu(self) -> float:
        """The seconds that all of its threads have had."""
        times = self._process.cpu_times()
        return float(times.user + times.system)

    @property
    def memory(self) -> float:
        """Its resident set, in MB."""
        return float(self._process.memory_info().rss) / 1e6

    @property
    def database(self) -> Path:
        """The recorder's SQLite file."""
        return self.folder / "home-assistant_v2.db"

    def follow(
        self, entity_ids: Collection[str] = ()
    ) -> AbstractAsyncContextManager[Feed]:
        """Open a WebSocket."""
        return follow(self.client.url, self._token, entity_ids)

    async def add(self, name: str, line: Line, **options: Any) -> str:
        """Add a line as a user does, and give its entry's id."""
        return await self.add_by(
            name, line.kind, line.fields, line.bus.devices, **options
        )

    async def add_by(
        self,
        name: str,
        kind: str,
        fields: Mapping[str, Any],
        units: Iterable[int],
        **options: Any,
    ) -> str:
        """Add a line by the fields of its form."""
        names = {unit: f"{name} {unit}" for unit in units}
        addresses = ", ".join(map(str, names))
        form = {**fields, "addresses": addresses}
        # Off unless asked for, so that every value costs what it costs in YAML.
        answers = {"spare_recorder": options.pop("spare_recorder", False)}
        entry = await self.client.add_line(kind, form, names, answers)
        self.entries.append(entry)
        self._units[name] = list(names)
        if options:
            await self.set_options(entry, **options)
        return entry

    async def set_options(self, entry: str, **options: Any) -> None:
        """Change a line's options, and wait until it is reloaded."""
        step = await self.client.rest("POST", _OPTIONS, json={"handler": entry})
        await self.client.rest("POST", f"{_OPTIONS}/{step['flow_id']}", json=options)
        async with asyncio.timeout(START_LIMIT):
            while not await self._is_loaded(entry):
                await asyncio.sleep(0.1)

    async def add_all_entities(self) -> None:
        """Press the button of each meter whose entities a large site holds back."""
        async with self.follow() as feed:
            for state in await self.client.rest("GET", "/api/states"):
                if (button := state["entity_id"]).endswith("_add_remaining_entities"):
                    await feed.command(
                        "call_service",
                        domain="button",
                        service="press",
                        target={"entity_id": button},
                    )

    async def all_read(self) -> None:
        """Wait until every meter shows a value."""
        wanted = [
            entity_id(name, unit, "frequency")
            for name, units in self._units.items()
            for unit in units
        ]
        async with self.follow(wanted) as feed:
            for one in wanted:
                await feed.shows(one, lambda state: state not in NO_VALUE)

    async def stop(self) -> None:
        """Stop the process, so that its files can be changed."""
        self._hass.process.terminate()
        await self._hass.process.wait()

    async def start(self, configuration: str = "") -> None:
        """Start again after `stop`, with more YAML."""
        with (self.folder / "configuration.yaml").open("a") as file:
            file.write(configuration)
        self._hass = await self._start()
        self._process = psutil.Process(self._hass.process.pid)

    async def restart(self, configuration: str = "") -> float:
        """Restart with more YAML, and give the time at which the old one had gone."""
        with (self.folder / "configuration.yaml").open("a") as file:
            file.write(configuration)
        async with asyncio.timeout(START_LIMIT):
            # It may hang up before it has replied.
            with suppress(HassError):
                await self.client.command(
                    "call_service", domain="homeassistant", service="restart"
                )
            while await self._state():
                await asyncio.sleep(0.05)
            gone = now()
            while await self._state() != "RUNNING":
                await asyncio.sleep(0.25)
        return gone

    async def restart_and_read(self, configuration: str = "") -> float:
        """Restart, and give the seconds until every meter shows a value again."""
        gone = await self.restart(configuration)
        await self.all_read()
        return now() - gone

    def fit_stopwatch(self) -> str:
        """Install `stopwatch.py`, and give the YAML that loads it on a restart."""
        folder = self.folder / "custom_components" / "stopwatch"
        folder.mkdir()
        shutil.copy(Path(__file__).with_name("stopwatch.py"), folder / "__init__.py")
        manifest = {"domain": "stopwatch", "name": "Stopwatch", "version": "1.0.0"}
        (folder / "manifest.json").write_text(json.dumps(manifest))
        return "stopwatch:\n"

    async def stalls(self, seconds: float) -> dict[str, float]:
        """Give what the stopwatch sees in this time."""
        return await self._stopwatch("watch", seconds=seconds)

    async def align(self) -> dict[str, float]:
        """Give the seconds and the CPU in which statistics are held to the journal."""
        return await self._stopwatch("align")

    async def blocks(self) -> float:
        """Have the stopwatch count the blocks of memory that Python has in use."""
        return (await self._stopwatch("count"))["blocks"]

    def rows(self, start: float, end: float) -> int:
        """Count the states that the recorder holds for a stretch of epoch time."""
        query = "SELECT count(*) FROM states WHERE last_updated_ts BETWEEN ? AND ?"
        return int(self._select(query, start, end)[0][0])

    def database_bytes(self) -> int:
        """Give the size of the recorder's database, less its free pages."""
        query = (
            "SELECT (page_count - freelist_count) * page_size FROM "
            "pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        return int(self._select(query)[0][0])

    def means(self, start: float, end: float) -> dict[str, tuple[float, float]]:
        """Give each measurement's mean and usual size, by five-minute statistics."""
        query = (
            "SELECT statistic_id, avg(mean), avg(abs(mean)) FROM statistics_short_term "
            "JOIN statistics_meta ON statistics_meta.id = metadata_id "
            "WHERE mean IS NOT NULL AND start_ts BETWEEN ? AND ? GROUP BY 1"
        )
        return {row[0]: row[1:] for row in self._select(query, start, end)}

    def _select(self, query: str, *values: float) -> list[Any]:
        uri = f"{self.database.as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True)) as connection:
            return connection.execute(query, values).fetchall()

    async def _stopwatch(self, action: str, **data: float) -> dict[str, float]:
        reply = await self.client.command(
            "call_service",
            domain="stopwatch",
            service=action,
            service_data=data,
            return_response=True,
        )
        return dict(reply["response"])

    async def _is_loaded(self, entry: str) -> bool:
        found = await self.client.command("config_entries/get_single", entry_id=entry)
        return bool(found["config_entry"]["state"] == "loaded")

    async def _state(self) -> str | None:
        with suppress(HassError):
            return str((await self.client.rest("GET", "/api/core/state"))["state"])
        return None


@asynccontextmanager
async def new_site(python: str, configuration: str = "") -> AsyncIterator[Site]:
    """Run a new Home Assistant, with its recorder, in a temporary folder."""
    with TemporaryDirectory(prefix="panel-meter-") as folder:
        async with AsyncExitStack() as processes:

            async def start(after: Hass | None = None) -> Hass:
                return await processes.enter_async_context(
                    home_assistant(
                        Path(folder),
                        python=python,
                        configuration=configuration,
                        after=after,
                    )
                )

            hass = await start()
            token = await hass.client.stay_logged_in()
            yield Site(hass, Path(folder), token, lambda: start(hass))
