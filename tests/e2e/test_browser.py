import re

from playwright.async_api import expect
import pytest

from meterlab.bus import Bus
from meterlab.hass.process import USERNAME
from meterlab.me96 import Me96, Me96Modbus
from meterlab.ports import TcpPort
from meterlab.strangers import FloatMeter
from tests.e2e.browser import CHROMIUM, logged_in
from tests.e2e.watch import complaints
from tests.rig import until

pytestmark = [
    pytest.mark.e2e,
    pytest.mark.timeout(500),
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH"),
]
RAW_KEY = re.compile(r"\b[a-z]+(_[a-z0-9]+)+\b|\{\w+\}|Translation error")


def shown(value):
    return re.compile(value.replace(" ", r"\s*"))


@pytest.mark.parametrize("python", ["newest"], indirect=True)
async def test_a_user_adds_a_line_flips_a_relay_and_sees_energy(real, tmp_path):
    client = real.client
    meter = Me96("ME96SSHB", "3P4W")
    meter.pin(voltage_l1_n=229.7, current_l1=82.2, active_power=41250)
    bus = Bus({2: Me96Modbus(meter), 9: FloatMeter()})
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
        await page.locator("input[type=number]").fill(str(port.port))
        await look("2-form")
        await press("Submit")

        await expect(page.locator("step-flow-progress")).to_contain_text("%")
        await look("3-scan")
        found = page.get_by_role("checkbox", name="2: Mitsubishi Electric ME96SSHB")
        await expect(found).to_be_checked()
        stranger = page.get_by_role("checkbox", name=re.compile(r"\b9$"))
        await expect(stranger).not_to_be_checked()
        await look("4-confirm")
        await press("Submit")
        await press("finish")

        await page.wait_for_url("**/config/devices/device/*")
        for value in (r"229\.7 V", r"82\.20? A", r"41,250 W|41\.25 kW"):
            await expect(page.get_by_text(shown(value)).first).to_be_visible()
        await look("5-device")
        relay = page.locator("hui-toggle-entity-row", has_text="Relay 1")
        await relay.locator("ha-entity-toggle").click()
        await until(lambda: meter.relays == [True, False], 90)
        await expect(relay.get_by_role("switch")).to_be_checked()

        (entry,) = await client.command("config_entries/get", domain="panel_meter")
        (bought,) = await client.entities(entry["entry_id"], "energy_import")
        (power,) = await client.entities(entry["entry_id"], "active_power")
        await client.show_energy(
            stat_energy_from=bought["entity_id"], stat_rate=power["entity_id"]
        )
        await page.goto(f"{client.url}/energy")
        await expect(page.locator("hui-energy-distribution-card")).to_be_visible()
        await look("6-energy")
        await page.goto(f"{client.url}/energy/now")
        await expect(page.get_by_text(shown(r"41\.\d+ kW")).first).to_be_visible()
        await look("7-power")
        assert complaints(real.log) == []
