"""The blueprints that work from the billing sensors and from statements."""

import asyncio
from datetime import timedelta
import time

from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_mock_service

from tests.accounting.billing.site import HEADROOM, LAG, PEAK, at, just_before_eight
from tests.accounting.statement.test_statement import IMPORT, record
from tests.recording import ENERGY_ONLY
from tests.test_blueprints import automate as start_automation, install  # noqa: F401

pytestmark = just_before_eight


@pytest.fixture
async def automate(hass, start_automation):  # noqa: F811
    yield start_automation
    # Time triggers would leave their timers behind.
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, True)


async def test_shedding_holds_a_window_under_its_limit(site, automate):
    """With its heater on throughout, the site would come to 65 kW; the limit is 50."""
    hass, heater = site.hass, "input_boolean.heater"
    await async_setup_component(
        hass, "input_boolean", {"input_boolean": {"heater": {}}}
    )
    site.draw(at(7), 40)
    await site.add()
    await automate(
        "shed_load",
        headroom=site.meter.entity_id(HEADROOM),
        load_power=25_000,
        restore_after={"seconds": 30},
        load=heater,
    )
    await site.run_until(at(8))
    await hass.services.async_call(
        "input_boolean", "turn_on", {"entity_id": heater}, True
    )
    while dt_util.utcnow() < at(8, 30) + timedelta(seconds=20):
        site.load.hold(
            time.time(), 65_000 if hass.states.is_state(heater, "on") else 40_000
        )
        site.clock.skip(20)
        # Not `poll`, which would wait for the automation to end.
        await site.entry.runtime_data.meters[site.meter.subentry_id].async_refresh()
        await asyncio.sleep(0.1)
    true = [
        4 * site.load.between(at(8, m).timestamp(), at(8, m + 15).timestamp()).imported
        for m in (0, 15)
    ]
    # Under the limit, and yet the heater had most of what was left for it.
    assert all(47_000 < demand <= 50_000 for demand in true), true
    assert float(site.meter[PEAK]) == pytest.approx(max(true), abs=100)


async def test_a_ratio_near_its_limit_is_told_once_a_day(site, automate):
    sent = async_mock_service(site.hass, "notify", "send_message")
    site.draw(at(7), 20, 6)
    site.draw(at(8, 10), 20, 2)
    site.draw(at(10), 20, 6)
    await site.add(terms={"billing_day": 10})
    await automate(
        "warn_on_reactive_ratio",
        ratio=site.meter.entity_id(LAG),
        limit=20,
        quiet_hours=9,
        recipients={"entity_id": "notify.phone"},
    )
    # 30% within the quiet hours, and 12% after them.
    await site.run_until(at(8, 5))
    await site.run_until(at(11), every=30)
    assert not sent
    await site.run_until(at(13), every=30)
    (call,) = sent
    assert call.data["message"] == (
        "ME96SSHB 1 Reactive ratio lag is 19.6% in this billing period. "
        "The limit is 20%."
    )
    site.clock.skip(timedelta(days=1))
    await site.poll()
    assert len(sent) == 2


@pytest.mark.parametrize("recorder_config", [ENERGY_ONLY])
async def test_a_statement_is_sent_on_the_billing_day_only(
    recorder_mock, site, automate, hass_client_no_auth
):
    sent = async_mock_service(site.hass, "notify", "send_message")
    await site.add(terms={"billing_window": "off", "billing_day": 11})
    february = at(0).replace(month=2)
    record(site.hass, site.meter.entity_id(IMPORT), february, at(0, day=11))
    await site.hass.config.async_update(external_url="https://example.com")
    await automate(
        "send_statement",
        meters=[site.meter.device.id],
        send_at="08:30:00",
        recipients={"entity_id": "notify.phone"},
    )
    for day, count in (10, 0), (11, 1), (12, 1):
        site.clock.move_to(at(8, 29, day))
        await asyncio.sleep(120)
        assert len(sent) == count
        if day == 11:
            text, _, path = sent[0].data["message"].partition("https://example.com")
            assert text == "Statement up to 2027-03-11\nME96SSHB 1: 1344.0 kWh\n"
            browser = await hass_client_no_auth()
            assert ",1344," in await (await browser.get(path)).text()
