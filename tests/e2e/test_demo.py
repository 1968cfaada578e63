import asyncio
from asyncio.subprocess import PIPE
from datetime import UTC, datetime, timedelta
import os
from pathlib import Path
import re
import signal
import sys

from aiohttp import ClientSession, TCPConnector, ThreadedResolver
import psutil
import pytest

from meterlab.hass.browser import CHROMIUM
from meterlab.hass.client import Client, HassError
from meterlab.hass.process import home_assistant
from tests.addresses import kept_port
from tests.e2e.switchboard import use_the_page
from tests.e2e.watch import complaints, eventually

pytestmark = [pytest.mark.e2e, pytest.mark.timeout(500)]
METERS = {"Main incomer", "Workshop", "Chiller", "Offices", "Press", "Conveyor", "Oven"}
METERS |= {"Canteen", "Tenant", "Warehouse"}


@pytest.fixture
async def demo(python, tmp_path):
    process = await asyncio.create_subprocess_exec(
        *(python, "-m", "meterlab", "demo", "--port", str(kept_port())),
        cwd=Path(__file__).parents[2],
        env={**os.environ, "TMPDIR": str(tmp_path), "TZ": "Asia/Tokyo"},
        stdout=PIPE,
        stderr=PIPE,
    )
    yield process
    if process.returncode is None:
        process.terminate()
        await process.communicate()


async def test_the_demo_shows_every_family_with_a_week_of_energy(
    demo, python, tmp_path, tmp_path_factory
):
    try:
        told = (await demo.stdout.readuntil(b"Ctrl-C")).decode()
    except asyncio.IncompleteReadError:
        pytest.fail((await demo.stderr.read()).decode())
    url = re.search(r"Open (http://127\.0\.0\.1:\d+)", told)[1]
    connector = TCPConnector(resolver=ThreadedResolver())
    async with ClientSession(connector=connector) as session:
        client = Client(session, url)
        login = re.findall(r"(?:Username|Password): (\S+)", told)
        await client.log_in(*login)
        devices = await client.command("config/device_registry/list")
        assert {device["name"] for device in devices} >= METERS

        energy = await client.command("energy/get_prefs")
        assert len(energy["device_consumption"]) == len(METERS) - 1
        bought = energy["energy_sources"][0]["stat_energy_from"]
        verdict = await client.command("energy/validate")
        for problems in verdict["energy_sources"] + verdict["device_consumption"]:
            for problem in problems:
                # What no log has filled in has no statistics for up to five minutes.
                assert problem["type"] == "statistics_not_defined"
                assert bought not in dict(problem["affected_entities"])
        hours = await client.command(
            "recorder/statistics_during_period",
            statistic_ids=[bought],
            start_time=(datetime.now(UTC) - timedelta(days=7)).isoformat(),
            period="hour",
            types=["change"],
        )
        assert len(hours[bought]) >= 7 * 24 - 3
        # The incomer's load peaks at 140 kW.
        assert all(0 <= hour["change"] <= 140 for hour in hours[bought])
        assert sum(hour["change"] for hour in hours[bought]) > 1000

        (incomer,) = (d["id"] for d in devices if d["name"] == "Main incomer")
        yesterday = (datetime.now(UTC) - timedelta(days=1)).isoformat()
        statement = await client.command(
            "call_service",
            domain="panel_meter",
            service="statement",
            service_data={"device_id": incomer, "start": yesterday},
            return_response=True,
        )
        link = statement["response"]["full_url"]
        assert link.startswith(f"{url}/")
        assert "Main incomer" in await (await session.get(link)).text()

        (miswired,) = (d["id"] for d in devices if d["name"] == "Compressor")
        check = await client.command(
            "call_service",
            domain="panel_meter",
            service="check_installation",
            service_data={"device_id": miswired},
            return_response=True,
        )
        assert check["response"]["verdict"] == "fault"
        board = await client.command("lovelace/config", url_path="panel-meter")
        cards = [
            card for part in board["views"][0]["sections"] for card in part["cards"]
        ]
        for card in cards:
            if card["type"] == "picture-entity":
                state = await client.rest("GET", f"/api/states/{card['entity']}")
                picture = await session.get(url + state["attributes"]["entity_picture"])
                assert "L3" in await picture.text()

        (gauge,) = (card for card in cards if card["type"] == "gauge")
        assert 0 < await client.number(gauge["entity"]) <= 140_000
        peak = await client.number("sensor.main_incomer_billing_demand_peak_12_months")
        assert 10_000 < peak <= 140_000

        await eventually(
            lambda: client.state("binary_sensor.workshop_alarm"), "on", 120
        )
        assert await client.command("repairs/list_issues") == {"issues": []}
        # Here, since a demo of its own would take as long again.
        if CHROMIUM and python != sys.executable:
            await use_the_page(client, login, tmp_path_factory.mktemp("page"))

    assert complaints(next(tmp_path.glob("*/console.log"))) == []
    (hass,) = psutil.Process(demo.pid).children()
    demo.send_signal(signal.SIGINT)
    _, progress = await demo.communicate()
    assert demo.returncode == 0
    assert all(line.startswith(b"==> ") for line in progress.splitlines())
    assert not hass.is_running()
    assert not list(tmp_path.iterdir())


async def test_a_python_without_home_assistant_is_reported(tmp_path):
    (python := tmp_path / "python").write_text("#!/bin/sh\necho No such module\nexit 1")
    python.chmod(0o700)
    with pytest.raises(HassError, match="No such module"):
        async with home_assistant(tmp_path, python=str(python)):
            pass
