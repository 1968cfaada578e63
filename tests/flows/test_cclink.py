"""The scan of a PLC: what it offers to drive, and what it leaves behind."""

import asyncio

from homeassistant.helpers import issue_registry as ir
import pytest

from meterlab.cclink import Drive, Me110Station, Plc, Program
from meterlab.cclink.station import ERROR, INITIAL
from tests.lines.cclink.bench import add, me96, when, written
from tests.rig import LineView, all_ticked, defaults, filled_in


def ready(meter):
    """A meter that has been initialised before."""
    meter.take(INITIAL, (0, 0, 0, 0))
    return meter


def held(plc):
    """All that is not zero in the devices which can be written."""
    areas = (("Y", 0, 256), ("W", 0x400, 0x500))
    return {
        (area[0], n): word
        for area in areas
        for n, word in enumerate(plc.memory.read_words(*area))
        if word
    }


async def submit(rig, plc, **fields):
    return await rig.submit("cclink", {"host": plc.host, "port": plc.port, **fields})


async def add_meter(rig, line):
    form = await rig.hass.config_entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    return await rig.answer(form, {"addresses": "1-8"})


async def test_a_program_at_work_is_listened_to_and_never_disturbed(rig):
    meter = me96("ME96SSRB", "3P3W_2CT")
    meter.meter.pin(energy_import=52000.4)
    plc = await rig.serve(Plc({1: meter, 2: Drive(), 3: Drive()}, link_scan=0.02))
    plc["Y140"], plc["W409"] = 1, 5000
    plc.ladder = program = Program(plc, 1)
    form = await submit(rig, plc)
    assert form["errors"] == {"base": "program_at_work"}
    assert filled_in(form)["listen_only"] is True

    confirm = await rig.answer(form, filled_in(form))
    assert defaults(confirm)["unrecognised"] == ["1"]
    step = await rig.answer(await rig.answer(confirm, {}), {"model": "ME96SSRB"})
    line = LineView(
        rig.hass, (await rig.answer(step, {"wiring": "3p3w_2ct"}))["result"]
    )
    await line[1].shows("current_l1", "82.2")
    await line[1].shows("energy_import", "52000.4")
    domains = {entry.domain for entry in line[1].entries.values()}
    assert domains == {"sensor", "binary_sensor", "event", "image"}
    assert "frequency" not in line[1].entries
    assert line[1]["alarm_current"] == "unknown"
    meter.meter.raise_alarm("current_upper")
    await line[1].shows("alarm_current", "on")
    meter.meter.clear_alarm("current_upper")
    await line[1].shows("alarm_current", "off")
    assert line[1]["alarm_voltage"] == "unknown"

    program.items[0] = (0, 0x0F, 0x01)
    await line[1].shows("frequency", "50.0")
    await line[1].shows("current_l1", "unavailable", 45)
    assert line[1]["current_l2"] != "unavailable"
    await line.reload()
    await line[1].shows("frequency", "50.0")
    assert line[1]["current_l1"] == "unavailable"
    assert not plc.cpu.writes


async def test_no_question_is_asked_where_the_replies_tell_model_and_wiring(rig):
    meter = Me110Station("1P2W")
    meter.meter.pin(current_l1=7.5)
    plc = await rig.serve(Plc({4: meter}, link_scan=0.02))
    plc.ladder = Program(plc, 4, [(0, 0xE0, 0x13), (0, 0x08, 0xE0), (0, 0x01, 0x21)])
    confirm = await submit(rig, plc, listen_only=True)
    line = LineView(rig.hass, (await rig.answer(confirm, {}))["result"])
    await line[4].shows("current", "7.5")
    assert line[4].device.model == "ME110SR-C"

    meter.meter.change(wiring="3P3W_2CT")
    await line[4].shows("current_l1", "7.5")


async def test_a_driven_line_can_turn_to_listening_and_keeps_what_is_heard(rig):
    line = await add(rig, me96())
    plc, entity_id = line.plc, line[1].entity_id("current_l1")
    plc.link_scan, plc.ladder = 0.02, Program(plc, 1)
    await line[1].shows("current_l1", "unavailable")
    form = await line.entry.start_reconfigure_flow(rig.hass)
    plc.cpu.writes.clear()
    typed = {"host": plc.host, "port": plc.port, "listen_only": True}
    assert (await rig.move(form, typed))["reason"] == "reconfigure_successful"
    await line[1].shows("current_l1", "82.2")
    assert line[1].entity_id("current_l1") == entity_id
    assert not {"frequency", "reset_alarms"} & line[1].entries.keys()
    assert not plc.cpu.writes
    assert not ir.async_get(rig.hass).issues


async def test_a_station_that_is_unticked_or_in_use_is_never_written(rig):
    stations = {1: Drive(), 2: me96(), 3: Drive(), 4: Drive(tripped=True), 5: Drive()}
    plc = await rig.serve(Plc(stations))
    plc["Y140"], plc["W409"], plc["W411"] = 1, 5000, 3000
    consent = await submit(rig, plc)
    shown = consent["description_placeholders"]
    assert (shown["in_use"], shown["in_error"]) == ("3, 5", "4")
    assert all_ticked(consent) == {"stations": ["1", "2"]}
    assert defaults(consent) == {"stations": []}
    consent = await rig.answer(consent, {})
    assert consent["errors"] == {"base": "nothing_chosen"}
    assert not plc.cpu.writes
    assert defaults(await rig.answer(consent, {"stations": ["2"]}))["meters"] == ["2"]
    assert {number for _, number, _ in written(plc)} == {
        *(0x12F, 0x138),
        *range(0x404, 0x408),
    }


async def test_an_idle_drive_that_is_ticked_gets_one_command(rig):
    stations = {1: Drive(), 2: me96(), 3: Drive()}
    plc = await rig.serve(Plc(stations))
    confirm = await rig.consent(await submit(rig, plc))
    assert (defaults(confirm)["meters"], defaults(confirm)["unrecognised"]) == (
        ["2"],
        [],
    )
    assert [len(stations[number].instructions) for number in (1, 3)] == [1, 1]
    assert not held(plc)


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        ({"ry": "Y120"}, "no_handshake"),
        ({"rww": "W800"}, "wrong_reply"),
        ({"rwr": "W200"}, "wrong_reply"),
    ],
)
async def test_a_mistyped_device_leaves_no_trace_for_the_corrected_scan(
    rig, wrong, reason
):
    meters = {1: ready(me96()), 2: ready(me96())}
    plc = await rig.serve(Plc(meters))
    form = await rig.consent(await submit(rig, plc, **wrong))
    assert form["errors"] == {"base": reason}
    plc.scan()
    assert not held(plc)
    assert not any(meter.rx & ERROR for meter in meters.values())
    consent = await rig.answer(form, {"host": plc.host, "port": plc.port})
    assert (defaults(consent), filled_in(consent)) == ({"stations": []}, {})
    assert defaults(await rig.consent(consent))["meters"] == ["1", "2"]


async def test_what_the_scan_can_see_to_be_wrong_gets_no_write(rig):
    plc = await rig.serve(Plc({1: ready(me96())}))
    plc["Y80F"] = plc["Y918"] = plc["YA1A"] = plc["W800"] = 1
    for typed, reason in (
        *(({"ry": ry}, "outputs_in_use") for ry in ("Y800", "Y900", "YA00")),
        ({"rww": "W800"}, "words_in_use"),
    ):
        assert (await submit(rig, plc, **typed))["errors"] == {"base": reason}
    plc.halt()
    assert (await submit(rig, plc))["errors"] == {"base": "plc_stopped"}
    assert not plc.cpu.writes


async def test_a_plc_that_is_off_is_not_taken_for_an_empty_one(rig):
    async with Plc({1: me96()}) as plc:
        pass
    assert (await submit(rig, plc))["errors"] == {"base": "port_closed"}


async def test_reconfigure_tries_the_new_devices_before_it_saves_them(rig):
    line = await add(rig, me96(), me96())
    plc, form = line.plc, await line.entry.start_reconfigure_flow(rig.hass)
    consent = await rig.answer(form, {"host": plc.host, "port": plc.port, "ry": "Y800"})
    assert (await rig.consent(consent))["errors"] == {"base": "no_handshake"}
    await line[2].shows("current_l1", "82.2")
    assert line.entry.data["ry"] == "Y100"
    assert [
        (w.place.number, w.value) for w in plc.cpu.writes if w.place.number >= 0x800
    ] == [(0x80F, 1), (0x80F, 0)]


async def test_adding_meters_to_a_running_line_leaves_other_stations_as_found(rig):
    line = await add(rig, me96())
    plc = line.plc
    plc.master.stations |= {2: (drive := Drive()), 3: me96()}
    confirm = await rig.consent(await add_meter(rig, line))
    rig.hass.config_entries.subentries.async_abort(confirm["flow_id"])
    await asyncio.sleep(1)
    assert held(plc).keys() <= {("Y", 16), ("W", 0), ("W", 1)}
    assert len(drive.instructions) == 1
    assert not ir.async_get(rig.hass).issues

    plc.link_scan, plc.ladder = 0.02, Program(plc, 3)
    assert (await add_meter(rig, line))["errors"] == {"base": "program_at_work"}


@pytest.mark.parametrize("typed", [{}, {"rww": "W800"}], ids=["right", "mistyped"])
async def test_closing_the_dialog_after_any_write_leaves_the_plc_as_found(rig, typed):
    flows = rig.hass.config_entries.flow
    for writes in (1, 2, 3, 7, 8, 9, 10, 11, 12, 13, 14, 15):
        async with Plc({1: (meter := Me110Station())}, link_scan=0.1) as plc:
            consent = await submit(rig, plc, addresses="1", **typed)
            when(
                plc,
                lambda plc=plc, writes=writes: len(plc.cpu.writes) >= writes,
                lambda flow=consent["flow_id"]: flows.async_abort(flow),
            )
            await flows.async_configure(consent["flow_id"], all_ticked(consent))
            await rig.hass.async_block_till_done()
            plc.scan()
            assert not held(plc), writes
            assert not meter.rx & ERROR, writes
