from datetime import UTC, datetime, timedelta
from pathlib import Path
import re

from playwright.async_api import expect
import pytest

from meterlab.bus import Bus
from meterlab.hass.browser import CHROMIUM, logged_in
from meterlab.hass.client import HassError
from meterlab.hass.process import USERNAME
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort
from meterlab.strangers import FloatMeter
from tests.e2e.watch import complaints, eventually
from tests.miswired import wire
from tests.rig import until

pytestmark = [
    pytest.mark.e2e,
    pytest.mark.timeout(500),
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH"),
]
RAW_KEY = re.compile(r"\b[a-z]+(_[a-z0-9]+)+\b|\{\w+\}|Translation error")
CONTROLS = "input, ha-switch, ha-button, ha-picker-field"


def shown(value):
    return re.compile(value.replace(" ", r"\s*"))


@pytest.mark.parametrize("python", ["newest"], indirect=True)
async def test_a_user_goes_from_the_scan_to_a_filled_dashboard(real, tmp_path):
    client = real.client
    meter = Me96("ME96SSHB", "3P4W", age=2 * 86400)
    meter.pin(voltage_l1_n=229.7, current_l1=82.2, active_power=41250)
    feeder = wire(Me96("ME96SSRA"), cts=(0, 2, 1))
    bus = Bus({2: Me96Modbus(meter), 3: Me96Modbus(feeder), 9: FloatMeter()})
    with pytest.raises(HassError, match="No prefs"):
        await client.command("energy/get_prefs")
    start = f"{client.url}/config/integrations/dashboard/add?domain=panel_meter"
    async with TcpPort(bus) as port, logged_in(start, USERNAME, real.password) as page:

        async def look(name):
            await page.screenshot(path=tmp_path / f"{name}.png")
            raw = page.get_by_text(RAW_KEY).filter(visible=True)
            assert await raw.all_inner_texts() == []

        async def press(name):
            await page.get_by_role("button", name=name).click()

        await press("OK")
        await expect(page.get_by_text("Modbus RTU over TCP")).to_be_visible()
        await look("1-menu")
        await page.get_by_text("Modbus TCP", exact=True).click()
        await page.locator("input[name=host]").fill(port.host)
        await page.locator("input[type=number]").first.fill(str(port.port))
        await look("2-form")
        await press("Submit")

        await expect(page.locator("step-flow-progress")).to_contain_text("%")
        await look("3-scan")
        found = page.get_by_role("checkbox", name="2: Mitsubishi Electric ME96SSHB")
        await expect(found).to_be_checked()
        stranger = page.get_by_role("checkbox", name=re.compile(r"\b9$"))
        await expect(stranger).not_to_be_checked()
        await expect(page.get_by_text("229.7 V · 41.25 kW").first).to_be_visible()
        await page.locator("ha-selector-select", has_text="Main meter").click()
        await page.get_by_role("menuitem", name="2: Mitsubishi").click()
        await (
            page.locator("ha-selector-boolean", has_text="Add the other meters")
            .locator("ha-switch")
            .click()
        )
        await look("4-confirm")
        await press("Submit")
        # Home Assistant's closing screen, which also changes the entity ids.
        closing = page.locator("step-flow-create-entry")
        await (
            closing.locator(".device", has_text="ME96SSHB")
            .locator("input")
            .first.fill("Incomer")
        )
        await look("4-name")
        await press("Finish")
        await expect(closing).to_have_count(0)

        async def grid_total():
            (grid,) = (await client.command("energy/get_prefs"))["energy_sources"]
            return grid["stat_energy_from"].startswith("sensor.incomer_")

        await eventually(grid_total, True)

        devices = await client.command("config/device_registry/list")
        ids = {d["name_by_user"] or d["name"]: d["id"] for d in devices}
        await page.goto(f"{client.url}/config/devices/device/{ids['Incomer']}")
        for value in (r"229\.7 V", r"82\.20? A", r"41,250 W|41\.25 kW"):
            await expect(page.get_by_text(shown(value)).first).to_be_visible()
        await look("5-device")
        relay = page.locator("hui-toggle-entity-row", has_text="Relay 1")
        await relay.locator("ha-entity-toggle").click()
        await until(lambda: meter.relays == [True, False], 90)
        await expect(relay.get_by_role("switch")).to_be_checked()

        await page.goto(f"{client.url}/config/devices/device/{ids['ME96SSRA 3']}")
        check = page.locator("hui-button-entity-row", has_text="Check installation")
        await check.get_by_role("button", name="Press").click()
        await page.locator("#sidebar-notifications").click()
        notice = page.locator(
            "persistent-notification-item", has_text="Installation check"
        )
        await expect(notice).to_contain_text("The CTs of L2 and L3 are swapped")
        await expect(notice.locator("img")).to_have_js_property("naturalWidth", 480)
        await look("6-check")

        (grid,) = (await client.command("energy/get_prefs"))["energy_sources"]

        async def has_history():
            hours = await client.command(
                "recorder/statistics_during_period",
                statistic_ids=[grid["stat_energy_from"]],
                start_time=(datetime.now(UTC) - timedelta(days=1)).isoformat(),
                period="hour",
            )
            return len(hours.get(grid["stat_energy_from"], ())) > 20

        await eventually(has_history, True, 90)
        await page.goto(f"{client.url}/energy/electricity")
        for card in ("distribution", "devices-graph"):
            cards = page.locator(f"hui-energy-{card}-card")
            await expect(cards.filter(visible=True)).to_be_visible()
        # Yesterday, since today may have only just begun.
        await press("Previous")
        bought = page.locator("hui-energy-distribution-card .grid .consumption").filter(
            visible=True
        )
        await expect(bought).to_contain_text(re.compile(r"[1-9]\d\d[\d.]*\s*kWh"))
        await look("7-energy")
        await page.goto(f"{client.url}/energy/now")
        await expect(page.get_by_text(shown(r"41\.\d+ kW")).first).to_be_visible()
        await look("8-power")

        blueprints = await client.command("blueprint/list", domain="automation")
        ours = {k: v for k, v in blueprints.items() if k.startswith("panel_meter/")}
        assert len(ours) == 6
        for path, blueprint in ours.items():
            await page.goto(f"{client.url}/config/blueprint/dashboard")
            await page.get_by_text(blueprint["metadata"]["name"]).click()
            form = page.locator("blueprint-automation-editor")
            for field in blueprint["metadata"]["input"].values():
                title = page.get_by_text(field["name"], exact=True)
                row = form.locator("ha-settings-row", has=title)
                (kind,) = field["selector"]
                control = row.locator(f"ha-selector-{kind}").locator(CONTROLS)
                await expect(control.filter(visible=True).first).to_be_visible()
            await look(f"9-{Path(path).stem}")
        assert complaints(real.log) == []
