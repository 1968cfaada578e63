"""A CC-Link line as its owner meets it: the flow, the entities and the notices."""

import asyncio

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
import pytest

from custom_components.panel_meter.diagnostics import async_get_config_entry_diagnostics
from meterlab.cclink import Me110Station, Plc
from meterlab.me96 import Me96Modbus
from tests.lines.cclink.bench import add, me96, written
from tests.rig import DOMAIN, LineView, filled_in, until


@pytest.fixture(autouse=True)
async def quick_loop(rig):
    """Debug mode keeps a stack for each future, and a value takes dozens of them."""
    asyncio.get_running_loop().set_debug(False)


async def submit(rig, plc, **fields):
    return await rig.submit(
        "cclink",
        {"host": plc.host, "port": plc.port}
        | {{"family": "plc"}.get(key, key): value for key, value in fields.items()},
    )


async def finish(rig, consent):
    confirm = await rig.consent(consent)
    assert confirm["step_id"] == "confirm"
    return await rig.answer(confirm, {})


def listed(result):
    assert result["step_id"] == "consent"
    return result["description_placeholders"]["devices"].splitlines()


async def test_nothing_is_written_before_the_devices_have_been_shown(rig):
    stations = {1: me96("ME96SSRB"), 6: Me110Station("1P2W")}
    plc = await rig.serve(Plc(stations))
    consent = await submit(rig, plc)
    assert listed(consent) == [
        "- **1**: Y10F, Y118, Y11A, W400–W403",
        "- **6**: Y1AF, Y1B8, Y1BA, W414–W417",
    ]
    assert not plc.cpu.writes

    line = LineView(rig.hass, (await finish(rig, consent))["result"])
    await line[1].shows("current_l1", "82.2")
    await line[6].shows("alarm", "unknown")
    assert (line[1].device.model, line[6].device.model) == ("ME96SSRB", "ME110SR-C")
    await line.reload()
    await line[1].shows("current_l1", "82.2")
    assert written(plc) == {
        *(("Y", bit, True) for bit in (0x10F, 0x118, 0x11A, 0x1AF, 0x1B8, 0x1BA)),
        *(("W", first + n, False) for first in (0x400, 0x414) for n in range(4)),
    }
    assert not stations[1].sets + stations[6].sets
    assert plc.peak == 1


@pytest.mark.parametrize(
    ("layout", "typed", "shown"),
    [
        (
            {},
            {"rx": " x100", "ry": "ｙ１００", "rwr": "W 300", "rww": "w0400"},
            "Y12F, Y138, Y13A, W404–W407",
        ),
        (
            {"octal": True},
            {"family": "melsec:iq-f"},
            "Y157, Y170, Y172, W404–W407",
        ),
        (
            {"octal": True, "devices": "X110 Y110 W0 W100"},
            {
                "family": "melsec:iq-f",
                "rx": "X110",
                "ry": "Y110",
                "rwr": "W0",
                "rww": "W100",
            },
            "Y167, Y200, Y202, W104–W107",
        ),
        (
            {"devices": "D1000 D1100 D1200 D1400"},
            {"rx": "D1000", "ry": "d 1100", "rwr": "D1200", "rww": "D1400"},
            "D1102.F, D1103.8, D1103.A, D1404–D1407",
        ),
        (
            {"own": {2: "X800 M160 W1A0 ZR50"}},
            {"advanced": {"sw": "sw 0", "stations": "\n２: x800, m 160, W1a0, zr50\n"}},
            "M175, M184, M186, ZR50–ZR53",
        ),
    ],
    ids=[
        "as typed",
        "octal",
        "octal, half a word on",
        "word devices",
        "its own devices",
    ],
)
async def test_devices_are_taken_as_people_type_them(rig, layout, typed, shown):
    plc = await rig.serve(Plc({2: me96()}, link_scan=0, **layout))
    consent = await submit(rig, plc, **typed)
    assert listed(consent) == [f"- **2**: {shown}"]
    line = LineView(rig.hass, (await finish(rig, consent))["result"])
    await line[2].shows("current_l1", "82.2")


async def test_what_cannot_be_right_is_refused_before_connecting(rig):
    plc = await rig.serve(Plc({1: me96()}))
    device, overlap = "invalid_device", {"base": "devices_overlap"}
    row = {"base": "invalid_station_devices"}
    for typed, errors in (
        ({"rx": "Y100"}, {"rx": device}),
        ({"ry": "X100"}, {"ry": device}),
        ({"ry": "Y105"}, {"ry": device}),
        ({"ry": "100"}, {"ry": device}),
        ({"rww": "Y400"}, {"rww": device}),
        ({"rwr": "D1A0"}, {"rwr": device}),
        ({"rwr": "D99999999"}, {"rwr": device}),
        ({"family": "melsec:iq-f", "rx": "X1A0"}, {"rx": device}),
        ({"family": "melsec:iq-f", "rwr": "ZR0"}, {"rwr": device}),
        ({"advanced": {"sw": "X0"}}, {"base": device}),
        ({"rwr": " " * 20_000}, {"rwr": "too_long"}),
        ({"advanced": {"sw": " " * 20_000}}, {"base": "too_long"}),
        ({"advanced": {"stations": "\n" * 20_000}}, {"base": "too_long"}),
        ({"host": "::1"}, {"host": "plc_needs_ipv4"}),
        ({"addresses": "65"}, {"addresses": "address_out_of_range"}),
        ({"rww": "W300", "addresses": "1"}, overlap),
        ({"rww": "W3A7"}, overlap),
        # Station 2 is refreshed too, though it is not listed.
        ({"rww": "W304", "addresses": "1, 3"}, overlap),
        ({"rwr": "R0", "rww": "ZR2"}, overlap),
        ({"rx": "M0", "ry": "M16"}, overlap),
        ({"advanced": {"sw": "W380"}}, overlap),
        ({"advanced": {"stations": "2: X800 Y110 W800 W900"}}, overlap),
        ({"advanced": {"stations": "2: X800 Y800"}}, row),
        ({"advanced": {"stations": "65: X800 Y800 W800 W900"}}, row),
        ({"advanced": {"stations": "2 X800 Y800 W800 W900; 2 X900 Y900 W0 W10"}}, row),
    ):
        assert (await submit(rig, plc, **typed))["errors"] == errors, typed
    assert plc.accepted == 0


async def test_a_scan_that_finds_no_meter_says_what_to_check(rig):
    plc = await rig.serve(Plc({1: me96()}))
    plc["Y12"] = 1
    for typed, reason in (
        ({"rx": "X800"}, "no_station_ready"),
        ({"rwr": "W9000"}, "plc_no_such_device"),
        ({"ry": "Y10"}, "outputs_in_use"),
    ):
        assert (await submit(rig, plc, **typed))["errors"] == {"base": reason}
    assert not plc.cpu.writes


async def test_a_wrong_ry_is_tried_on_one_station_once(rig):
    plc = await rig.serve(Plc({1: me96(), 2: me96()}))
    result = await rig.consent(await submit(rig, plc, ry="Y800"))
    assert result["errors"] == {"base": "no_handshake"}
    assert [(w.place.number, w.value) for w in plc.cpu.writes] == [
        (0x818, 1),
        (0x818, 0),
    ]


async def test_a_plc_that_refuses_writes_says_what_to_enable(rig):
    plc = await rig.serve(Plc({1: me96()}))
    plc.cpu.write_end_code = 0x0055
    result = await rig.consent(await submit(rig, plc))
    assert result["errors"] == {"base": "plc_write_disabled"}


async def test_a_meter_is_added_only_after_its_devices_have_been_shown(rig):
    line = await add(rig, me96())
    line.plc.master.stations[2] = me96("ME96NSR")
    form = await rig.hass.config_entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    consent = await rig.answer(form, {"addresses": "1-4"})
    assert listed(consent) == ["- **2**: Y12F, Y138, Y13A, W404–W407"]
    assert ("Y", 0x138, True) not in written(line.plc)
    await finish(rig, consent)
    await line[2].shows("current_l1", "82.2")


async def test_reconfiguring_shows_every_meter_s_new_devices_first(rig):
    line = await add(rig, me96(), me96())
    entity_id = line[1].entity_id("current_l1")
    moved = await rig.serve(Plc({1: me96()}, devices="X200 Y200 W300 W400"))
    moved.master.stations[1].meter.pin(current_l1=7)
    typed = {"host": moved.host, "port": moved.port, "rx": "X200", "ry": "Y200"}
    advanced = {"sw": "SW0", "stations": "2: X800 Y800 W800 W900"}
    form = await line.entry.start_reconfigure_flow(rig.hass)
    consent = await rig.answer(form, typed | {"advanced": advanced})
    assert listed(consent) == [
        "- **1**: Y20F, Y218, Y21A, W400–W403",
        "- **2**: Y80F, Y818, Y81A, W900–W903",
    ]
    consent = await rig.answer(consent, {"stations": ["1"]})
    assert consent["errors"] == {"base": "stations_not_ticked"}
    assert filled_in(consent) == {"stations": ["1"]}
    assert not moved.cpu.writes
    saved = await rig.move(consent, {"stations": ["1", "2"]})
    assert saved["reason"] == "reconfigure_successful"
    await line[1].shows("current_l1", "7.0")
    assert line[1].entity_id("current_l1") == entity_id

    form = await line.entry.start_reconfigure_flow(rig.hass)
    fields = form["data_schema"].schema["advanced"].schema.schema
    assert {str(key): key.description["suggested_value"] for key in fields} == advanced


async def test_the_model_can_be_corrected(rig):
    line = await add(rig, me96("ME96SSHB"))
    form = await line.entry.start_subentry_reconfigure_flow(
        rig.hass, line[1].subentry_id
    )
    assert "address" not in form["data_schema"].schema
    await rig.answer(form, {"model": "ME96SSR"})
    await line[1].shows("current_l1", "82.2")
    assert line[1].device.model == "ME96SSR"
    assert "co2" not in line[1].entries


async def test_one_me96_shows_the_same_states_on_both_protocols(rig):
    station = me96(clock=lambda: 1_780_315_200.0, counters={"energy_import": 52000.4})
    on_cclink = (await add(rig, station))[1]
    on_modbus = await rig.meter(Me96Modbus(station.meter))

    def states(meter):
        return {
            key: (meter[key], meter.state(key).attributes.get("unit_of_measurement"))
            for key, entry in meter.entries.items()
            if not entry.disabled and not key.startswith("relay")
        }

    assert states(on_cclink) == states(on_modbus)
    assert float(on_cclink["energy_import"]) == 52000.4


async def test_each_kind_of_entity_writes_through_the_wire(rig):
    station = me96()
    station.meter.pin(energy_import=870.1)
    keys = ["period_2", "alarm_1_item", "current_upper_limit", "reset_energy"]
    meter = (await add(rig, station, enable=[*keys, "energy_import_reading"]))[1]
    assert meter["current_upper_limit"] == "unknown"

    await meter.call("turn_on", "period_2")
    await meter.call("select_option", "alarm_1_item", option="current_upper")
    await meter.call("set_value", "current_upper_limit", value=55.4)
    assert [meter[key] for key in keys[:3]] == ["on", "current_upper", "55.0"]
    assert station.meter.periods == [False, True, False]
    await meter.shows("alarm_current", "on")

    await meter.call("press", "reset_energy")
    await meter.act("preset_counter", counter="energy_import", value=5000)
    await meter.poll()
    assert float(meter["energy_import_reading"]) == 5000
    assert float(meter["energy_import"]) == 870.1

    station.meter.in_menu = True
    with pytest.raises(HomeAssistantError) as failure:
        await meter.call("press", "reset_alarms")
    assert failure.value.translation_key in ("busy", "write_timeout")


async def test_meters_return_by_themselves_and_leave_their_neighbour_alone(rig):
    cycled, in_menu, steady = me96(), Me110Station(), me96()
    in_menu.meter.pin(current_l1=82.2)
    line = await add(rig, cycled, in_menu, steady, scan_interval=1)
    cycled.power_off()
    in_menu.meter.in_menu = True
    for address in (1, 2):
        await line[address].shows("current_l1", "unavailable")
    assert line[3]["current_l1"] == "82.2"
    cycled.power_on()
    in_menu.meter.in_menu = False
    line.plc.hang_up()
    for address in (1, 2, 3):
        await line[address].shows("current_l1", "82.2")


async def test_another_master_raises_a_notice_that_a_reload_ends(rig):
    line = await add(rig, me96())
    issues = ir.async_get(rig.hass).issues
    line.plc.ladder = lambda: line.plc.__setitem__("W402", 7)
    await until(lambda: issues)
    await line[1].shows("current_l1", "unavailable")
    (issue,) = issues.values()
    assert (issue.domain, issue.translation_key) == (DOMAIN, "devices_contested")
    assert issue.translation_placeholders["devices"] == "Y10F, Y118, Y11A, W400–W403"

    line.plc.ladder = None
    await line.reload()
    await line[1].shows("current_l1", "82.2")
    assert not issues


async def test_diagnostics_hold_the_last_replies(rig):
    line = await add(rig, me96())
    report = await async_get_config_entry_diagnostics(rig.hass, line.entry)
    assert "'0/01h/21h': '822e-1'" in str(report)


@pytest.mark.parametrize("make", [me96, Me110Station])
async def test_writes_succeed_though_ready_is_off_for_four_seconds(rig, make):
    station = make()
    station.meter.pin(current_l1=82.2, energy_import=870.1)
    keys = ["primary_current", "reset_energy"]
    meter = (await add(rig, station, enable=keys, scan_interval=3))[1]
    station.restart_time = 4
    states = []
    rig.hass.bus.async_listen("state_changed", states.append)

    def decimals():
        return meter.entries["current_l1"].options["sensor"][
            "suggested_display_precision"
        ]

    # 7.2.4: tenths of an ampere up to a rating of 400 A.
    assert decimals() == 1
    await meter.call("set_value", "primary_current", value=1000)
    await meter.shows("current_l1", "82")
    assert decimals() == 0
    await meter.act("preset_counter", counter="energy_import", value=5000)
    await meter.call("press", "reset_energy")
    await asyncio.sleep(6)
    assert len(station.sets) == 3
    assert "unavailable" not in {event.data["new_state"].state for event in states}
