"""A line or a meter is moved only after the form has shown what answers there."""

from homeassistant.config_entries import ConfigEntryDisabler, ConfigEntryState

from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.strangers import all_zeros
from tests.flows.test_meter import reconfigure
from tests.rig import DOMAIN, form_for, me96, until


def rows(form):
    assert form["step_id"] == "move"
    return form["description_placeholders"]["meters"].splitlines()


async def test_a_line_shows_what_answers_in_each_meters_place(hass, rig):
    old = await rig.serve({address: me96() for address in range(1, 6)})
    line = await rig.add(old, range(1, 6))
    await reconfigure(rig, line[1], {"name": "*Mains*"})
    same = me96(voltage_l1_n=229.7, active_power=41250, energy_import=52000.4)
    sister = Me96Modbus(Me96("ME96NSR"))
    new = await rig.serve({1: same, 2: Kw2mModbus(Kw2m()), 3: sister, 4: all_zeros()})

    form = await line.entry.start_reconfigure_flow(hass)
    form = await rig.answer(form, form_for(new)[1])
    first, second, third, fourth, fifth = rows(form)
    assert first.startswith(
        r"- **\*Mains\***: address 1 answers as Mitsubishi Electric ME96SSHB (3P4W)"
        " · 229.7 V · 41.25 kW · 52000.4 kWh"
    )
    assert "**another meter** answers at address 2: Panasonic" in second
    assert "**another meter** answers at address 3" in third
    assert "not recognised" in fourth
    assert "**nothing answers** at address 5" in fifth

    hass.config_entries.flow.async_abort(form["flow_id"])
    assert line.entry.data["port"] == old.port


async def test_a_meter_shows_that_its_new_address_is_empty(rig):
    meter = await rig.meter(me96())
    subentry = meter.entry.subentries[meter.subentry_id]
    form = await reconfigure(rig, meter, {"address": 9, "name": "Oven"})
    assert "**nothing answers** at address 9" in rows(form)[0]
    assert (subentry.title, subentry.data["address"]) == ("ME96SSHB 1", 1)
    assert (await rig.answer(form, {}))["reason"] == "reconfigure_successful"
    assert (subentry.title, subentry.data["address"]) == ("Oven", 9)


async def test_a_meter_is_not_moved_to_an_address_that_cannot_be_tried(hass, rig):
    port = await rig.serve({1: me96()})
    line = await rig.add(port)
    await port.stop()
    form = await reconfigure(rig, line[1], {"address": 9})
    assert form["errors"]["base"] in {"port_closed", "hung_up"}
    await hass.config_entries.async_set_disabled_by(
        line.entry.entry_id, ConfigEntryDisabler.USER
    )
    form = await rig.answer(form, {"address": 9})
    assert form["errors"] == {"address": "not_loaded"}


async def test_of_two_meters_moved_to_one_address_only_the_first_gets_it(rig):
    line = await rig.add(await rig.serve({1: me96(), 2: me96(), 3: me96()}), (1, 2))
    first, second = [await reconfigure(rig, line[n], {"address": 3}) for n in (1, 2)]
    await rig.answer(first, {})
    assert (await rig.answer(second, {}))["errors"] == {"address": "already_configured"}


async def test_a_line_that_is_deleted_during_the_scan_stays_deleted(hass, rig):
    port = await rig.serve({1: me96()})
    entry = (await rig.add(port)).entry
    form = await entry.start_reconfigure_flow(hass)
    port.mute = True
    await hass.config_entries.flow.async_configure(form["flow_id"], form_for(port)[1])
    await until(lambda: entry.state is ConfigEntryState.NOT_LOADED)
    await hass.config_entries.async_remove(entry.entry_id)
    await hass.async_block_till_done()
    assert entry.state is ConfigEntryState.NOT_LOADED
    assert not hass.config_entries.async_entries(DOMAIN)
