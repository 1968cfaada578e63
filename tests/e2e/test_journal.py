"""The journal in real processes: kills in mid-write, a backup, and a slow start."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime, timedelta
import gzip
import json
from pathlib import Path
import signal

from aiohttp import ClientSession
import pytest

from meterlab.bench.history import journal_path, write_history
from meterlab.bus import Bus
from meterlab.hass import process
from meterlab.hass.client import Client, HassError
from meterlab.hass.process import home_assistant
from meterlab.load import Load
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort
from tests.addresses import kept_port
from tests.e2e.watch import eventually

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(600)]

TOTAL = "sensor.main_energy_import"
# Added to the installed journal/file.py. While there is a file named `cut`, a commit
# grows past the process's limit for a file's size. So the kernel ends the process after
# some of the commit's pages are written, and before the rest.
_POWER_CUT = """
import ctypes, resource, signal
_commit = File.commit
def _cut(file):
    if hasattr(file, "latest") and file.path.with_name("cut").exists():
        file.put_note("padding", "padding", "x" * 500_000)
        limit = file.path.stat().st_size + 50_000
        ctypes.CDLL(None).signal(signal.SIGXFSZ, 0)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    _commit(file)
File.commit = _cut
"""
# An integration that holds the start up until an event is fired.
_SLOW = """
import asyncio
async def async_setup(hass, config):
    released = asyncio.Event()
    async def release(_):
        released.set()
    hass.bus.async_listen("release", release)
    await released.wait()
    return True
"""


def meter_at(reading):
    meter = Me96(primary_current=200)
    meter.log.enabled = False
    meter.pin(energy_import=reading, energy_export=7000.21)
    return meter, TcpPort(Bus({1: Me96Modbus(meter)}))


async def add(client, port):
    where = {"host": port.host, "port": port.port, "addresses": "1"}
    entry = await client.add_line("modbus_tcp", where, {1: "Main"})
    (total,) = await client.entities(entry, "energy_import")
    return total["device_id"]


async def read(client, total):
    where = {"entity_id": total}
    await client.rest("POST", "/api/services/homeassistant/update_entity", json=where)


async def shows(client, entity_id, kwh, total=TOTAL):
    async def value():
        with suppress(HassError, ValueError):
            await read(client, total)
            return round(float(await client.state(entity_id)), 2)

    await eventually(value, kwh, 30)


async def notices(client):
    found = (await client.command("repairs/list_issues"))["issues"]
    return [each["issue_id"] for each in found if each["domain"] == "panel_meter"]


async def act(client, action, **data):
    path = f"/api/services/panel_meter/{action}?return_response"
    return (await client.rest("POST", path, json=data))["service_response"]


async def test_a_kill_in_the_migration_and_one_in_a_write_lose_nothing(
    tmp_path, monkeypatch
):
    recorded = Path(__file__).parents[1] / "release/2b9a8a5/billed.json.gz"
    stored = json.loads(gzip.decompress(recorded.read_bytes()))["storage"]
    (ledger,) = (
        store["data"]["counters"]["energy_import"]
        for key, store in stored.items()
        if ".totals." in key
    )
    total, reading = float(ledger["total"]), float(ledger["track"]["value"])
    sensor, storage = "sensor.me96sshb_1_energy_import", tmp_path / ".storage"
    (_, port), http = meter_at(reading), kept_port()

    def is_torn():
        rollback = Path(f"{journal_path(tmp_path)}-journal").read_bytes()
        # SQLite's mark of a commit that has begun to change the file.
        return rollback.startswith(bytes.fromhex("d9d505f920a163d7"))

    def old_stores():
        kinds = {path.name.split(".")[1] for path in storage.glob("panel_meter.*")}
        return kinds & {
            "totals",
            "billing",
            "billing_history",
            "fill",
            "logs",
            "offsets",
        }

    async def answer(client):
        # The simulator's other counters differ from those recorded, and are asked of.
        oldest = min(n for n in await notices(client) if n.startswith("total_in_doubt"))
        repair = {"handler": "panel_meter", "issue_id": oldest}
        menu = await client.rest("POST", "/api/repairs/issues/fix", json=repair)
        flow = f"/api/repairs/issues/fix/{menu['flow_id']}"
        end = await client.rest("POST", flow, json={"next_step_id": "used"})
        assert end["type"] == "create_entry", end

    async with port:
        process._furnish(tmp_path, http, "UTC", "")
        monkeypatch.setattr(process, "_furnish", lambda *_: None)
        stored["core.config_entries"]["data"]["entries"][0]["data"]["port"] = port.port
        for key, store in stored.items():
            (storage / key).write_text(json.dumps(store))
        with (tmp_path / "custom_components/panel_meter/journal/file.py").open(
            "a"
        ) as f:
            f.write(_POWER_CUT)
        (storage / "cut").touch()
        with pytest.raises(HassError):
            async with home_assistant(tmp_path, port=http):
                pass
        assert is_torn()
        assert len(old_stores()) == 6

        (storage / "cut").unlink()
        # The owner may have been created, and even stored, before the kill.
        for path in (*storage.glob("auth*"), *storage.glob("person")):
            path.unlink()
        done = {"done": ["core_config", "analytics", "integration"]}
        onboarding = {"key": "onboarding", "version": 4, "data": done}
        (storage / "onboarding").write_text(json.dumps(onboarding))
        async with home_assistant(tmp_path, port=http) as hass:
            await shows(hass.client, sensor, round(total, 2), sensor)
            assert old_stores() == set()
            # Until Home Assistant has stored its owner, and we the first readings.
            await asyncio.sleep(2)
            (storage / "cut").touch()
            with pytest.raises(HassError):
                await answer(hass.client)
            assert await hass.process.wait() == -signal.SIGXFSZ
        assert is_torn()

        (storage / "cut").unlink()
        async with home_assistant(tmp_path, after=hass) as hass:
            # Unless the recorder saw the answer's result, it is asked for again.
            if await hass.client.number(sensor) < total + 1:
                await answer(hass.client)
            await shows(hass.client, sensor, round(total + 4978.748, 2), sensor)
            left = await notices(hass.client)
            assert not [k for k in left if k.startswith(("journal", "store"))]


@pytest.mark.parametrize("python", ["newest"], indirect=True)
async def test_a_restored_backup_has_the_journal_as_it_was(real):
    client, (meter, port) = real.client, meter_at(870.1)

    async def discard(day):
        times = {"start": f"2026-01-{day} 00:00", "end": f"2026-01-{day} 01:00"}
        response = await act(client, "discard_demand", device_id=device, **times)
        return [span["start"][8:10] for span in response["discarded"]]

    async def backups():
        info = await client.command("backup/info")
        return len(info["backups"]), info["state"]

    async def is_restored():
        with suppress(HassError):
            event = (await client.command("backup/info"))["last_action_event"] or {}
            return event.get("manager_state"), event.get("state")

    async with port:
        await client.stay_logged_in()
        device = await add(client, port)
        await shows(client, TOTAL, 870.1)
        await discard(11)
        # This is not committed before the backup asks for it.
        meter.pin(energy_import=870.3)
        await shows(client, TOTAL, 870.3)
        # Home Assistant stores its own registries after ten seconds.
        await asyncio.sleep(11)
        await client.command("backup/generate", agent_ids=["backup.local"])
        await eventually(backups, (1, "idle"))
        assert await discard(12) == ["11", "12"]
        meter.pin(energy_import=870.5)
        (backup,) = (await client.command("backup/info"))["backups"]
        with suppress(HassError):
            await client.command(
                "backup/restore", backup_id=backup["backup_id"], agent_id="backup.local"
            )
        await eventually(is_restored, ("restore_backup", "completed"), 240)
        await shows(client, TOTAL, 870.5)
        assert await discard(13) == ["11", "13"]
        assert await notices(client) == []


async def test_a_statement_is_given_during_a_start_and_a_utility_meter_loses_nothing(
    tmp_path,
):
    meter, port = meter_at(870.1)
    bill = f"utility_meter:\n  bill:\n    source: {TOTAL}\n"
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    day = [(midnight - timedelta(days=n)).isoformat() for n in (2, 1)]

    async def ask_while_it_starts(client):
        async def used():
            with suppress(HassError):
                period = {"start": day[0], "end": day[1]}
                stated = await act(client, "statement", device_id=device, **period)
                return round(stated["meters"][0]["energy_import"]["used"], 2)

        await eventually(used, 24)
        assert (await client.rest("GET", "/api/config"))["state"] != "RUNNING"
        await client.rest("POST", "/api/events/release")

    async with port, ClientSession() as session:
        async with home_assistant(tmp_path, configuration=bill) as hass:
            early = Client(session, hass.client.url)
            early._token = await hass.client.stay_logged_in()
            device = await add(hass.client, port)
            await shows(hass.client, TOTAL, 870.1)
            meter.pin(energy_import=870.2)
            await shows(hass.client, "sensor.bill", 0.1)

        (load := Load()).hold(0, 1000)
        write_history(tmp_path, 3, lambda _: load)
        (slow := tmp_path / "custom_components/slow").mkdir()
        (slow / "__init__.py").write_text(_SLOW)
        about = {"domain": "slow", "name": "Slow", "version": "1.0.0"}
        (slow / "manifest.json").write_text(json.dumps(about))
        with (tmp_path / "configuration.yaml").open("a") as file:
            file.write("slow:\n")
        meter.pin(energy_import=870.6)
        async with asyncio.TaskGroup() as group:
            group.create_task(ask_while_it_starts(early))
            async with home_assistant(tmp_path, after=hass) as hass:
                await shows(hass.client, "sensor.bill", 0.5)
