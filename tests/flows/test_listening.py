"""A Modbus line that has a master already. Each test counts the bytes that we send."""

import asyncio
from contextlib import suppress

from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er, issue_registry as ir
from homeassistant.setup import async_setup_component
import pytest

from custom_components.panel_meter.diagnostics import async_get_config_entry_diagnostics
from custom_components.panel_meter.repairs import async_create_fix_flow
from meterlab import makers
from meterlab.bus import Bus, Wire
from meterlab.cli.catalogue import MODELS
from meterlab.framing import ModbusRtu
from meterlab.gateways import second_master
from meterlab.load import Load
from meterlab.master import HABITS, Ask, Master
from meterlab.ports import SerialPort, TcpPort
from tests.rig import DOMAIN, LineView, defaults, filled_in, form_for, me96, until

LISTEN = {"listen_only": True}


def fronius():
    (meter := makers.Gavazzi("TS65A-3")).preset(987, 1203)
    return meter


async def polled(rig, meter, asks, kind=TcpPort):
    port = await rig.serve(kind(Bus({1: meter}, wire=Wire(9600)), ModbusRtu()))
    asks = HABITS[asks].asks if isinstance(asks, str) else asks
    return port, await rig.enter_async_context(Master(port, asks))


async def scanned(rig, port, **fields):
    kind, place = form_for(port)
    return await rig.submit(kind, place | fields)


async def added(rig, result, model=None):
    result = await rig.answer(result, defaults(result))
    if model:
        result = await rig.answer(result, {"model": model})
        result = await rig.answer(result, {"wiring": "3p4w"})
    return LineView(rig.hass, result["result"])


async def reconfigure(rig, line, address=None):
    entries = rig.hass.config_entries
    if address is None:
        context = {"source": "reconfigure", "entry_id": line.entry.entry_id}
        return await entries.flow.async_init(DOMAIN, context=context)
    context = {"source": "reconfigure", "subentry_id": line[address].subentry_id}
    return await entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context=context
    )


def labels(result, field="meters"):
    return [o["label"] for o in result["data_schema"].schema[field].config["options"]]


def notices(hass):
    return [issue.translation_key for issue in ir.async_get(hass).issues.values()]


async def fix(hass, line):
    issue_id = f"second_master_{line.entry.entry_id}"
    assert ir.async_get(hass).async_get_issue(DOMAIN, issue_id).is_fixable
    flow = await async_create_fix_flow(hass, issue_id, {})
    flow.hass, flow.handler, flow.issue_id = hass, DOMAIN, issue_id
    assert (await flow.async_step_init())["step_id"] == "confirm"
    return flow


@pytest.mark.parametrize("kind", [SerialPort, TcpPort])
async def test_a_scan_hears_an_inverter_and_the_line_then_follows_it(hass, rig, kind):
    port, master = await polled(rig, fronius(), "fronius", kind)
    master.lost_pairs = 0.05
    result = await scanned(rig, port)
    assert result["errors"] == {"base": "master_heard"}
    assert filled_in(result)["listen_only"] is True
    result = await rig.answer(result, filled_in(result))
    (label,) = labels(result)
    assert label.startswith("1: Fronius TS65A-3 (3P4W) · 2")
    assert " kW · 987." in label
    assert "no_energy" not in filled_in(result)
    line = await added(rig, result)
    meter = line[1]

    def energy():
        return meter["energy_import"].startswith("98")

    await until(energy, 60)
    master.lost_pairs = 0.2
    for _ in range(30):
        await asyncio.sleep(10)
        assert energy() or meter["energy_import"] == "unavailable"
        assert meter["frequency"].startswith(("49.", "50", "unavailable"))

    master.asleep, master.lost_pairs = True, 0
    await meter.shows("active_power", "unavailable", 120)
    await line.reload()
    await asyncio.sleep(200)
    assert meter["active_power"] == "unavailable"
    master.asleep = False
    await until(lambda: meter["active_power"] != "unavailable", 60)
    assert (port.received, notices(hass)) == (0, [])


@pytest.mark.starts_at("2027-03-10 07:55:00")
async def test_what_is_heard_can_be_billed(hass, rig):
    await hass.config.async_set_time_zone("UTC")
    (load := Load(3, 40_000)).hold(0, 20_000)
    port, _ = await polled(rig, makers.Gavazzi("TS65A-3", load=load), "fronius")
    meter = (await added(rig, await scanned(rig, port, **LISTEN)))[1]
    await asyncio.sleep(1260)
    period = {"start": "2027-03-10 08:00", "end": "2027-03-10 08:15"}
    statement = await meter.act("statement", response=True, **period)
    figures = statement["meters"][0]["energy_import"]
    assert figures["used"] == pytest.approx(5, abs=0.1)
    assert (figures["estimated"], port.received) == (0, 0)


async def test_a_transparent_gateway_that_was_taken_for_modbus_tcp(rig):
    port, _ = await polled(rig, fronius(), "fronius")
    result = await rig.submit("modbus_tcp", form_for(port)[1])
    assert (result["step_id"], result["errors"], port.received) == (
        "modbus_rtu_over_tcp",
        {"base": "master_heard"},
        0,
    )
    assert filled_in(result)["listen_only"] is True
    udp = await rig.answer(result, filled_in(result) | {"host": f"udp://{port.host}"})
    assert udp["errors"] == {"base": "cannot_listen"}


async def test_entities_come_and_go_with_what_is_asked(rig):
    port, master = await polled(rig, makers.Eastron("SDM230"), "growatt")
    result = await scanned(rig, port, **LISTEN)
    assert filled_in(result)["no_energy"] == "1"
    meter = (await added(rig, result))[1]
    await until(lambda: meter["voltage"].startswith("2"))
    assert not {"energy_import", "frequency"} & meter.entries.keys()

    master.asks = [Ask(4, 0x46, 4)]
    await until(lambda: "energy_import" in meter.entries, 60)
    await asyncio.sleep(60)
    assert (meter["voltage"], round(float(meter["frequency"]))) == ("unavailable", 50)
    assert float(meter["energy_import"]) > 0

    port.hang_up()
    await asyncio.sleep(60)
    port.wedge()
    await meter.shows("frequency", "unavailable", 60)
    await until(lambda: meter["frequency"] != "unavailable", 120)
    assert port.received == 0


async def test_the_model_is_asked_for_and_one_that_cannot_be_is_refused(rig):
    (sdm := makers.Eastron("SDM230")).preset(10909)
    port, _ = await polled(rig, sdm, "solax")
    result = await scanned(rig, port, **LISTEN)
    assert defaults(result)["unrecognised"] == ["1"]
    result = await rig.answer(result, defaults(result))
    result = await rig.answer(result, {"model": "B23"})
    assert result["errors"] == {"model": "model_does_not_fit"}
    result = await rig.answer(result, {"model": "SDM230"})
    result = await rig.answer(result, defaults(result))
    meter = LineView(rig.hass, result["result"])[1]
    await until(lambda: meter["energy_import"].startswith("10909."), 60)


async def test_several_maps_that_fit_are_offered_with_their_readings(rig):
    asks = [Ask(4, at, 2) for at in (0x00, 0x06, 0x0C, 0x46)]
    port, _ = await polled(rig, makers.Eastron("SDM630"), asks)
    result = await scanned(rig, port, **LISTEN)
    result = await rig.answer(result, defaults(result))
    assert [label.count(" V") for label in labels(result, "model")] == [1, 1]


async def test_ratings_are_asked_for_and_can_be_corrected(rig):
    # 100 A, so a count is 0.1 A.
    port, _ = await polled(rig, me96(current_l1=82.2), [Ask(3, 0x0300, 3)])
    result = await scanned(rig, port, **LISTEN)
    result = await rig.answer(result, defaults(result))
    result = await rig.answer(result, {"model": "ME96SSHB"})
    assert filled_in(result) == {"no_energy": "1"}
    result = await rig.answer(result, {"wiring": "3p4w"})
    assert (result["step_id"], defaults(result)) == ("scale", {})
    result = await rig.answer(result, {})
    assert result["errors"] == {"primary_current": "scale_missing"}
    result = await rig.answer(result, {"primary_current": 1000})
    line = LineView(rig.hass, result["result"])
    await line[1].shows("current_l1", "822")

    result = await reconfigure(rig, line, 1)
    assert defaults(result)["primary_current"] == 1000
    await rig.answer(result, defaults(result) | {"primary_current": 100})
    await line[1].shows("current_l1", "82.2")
    assert port.received == 0


async def test_a_ratio_on_the_wire_is_followed(rig):
    (chint := makers.Dtsu666()).ct_ratio = 40
    asks = [Ask(3, 0x2000, 34), Ask(3, 0x2044, 2), Ask(3, 3, 5)]
    port, _ = await polled(rig, chint, asks)
    meter = (await added(rig, await scanned(rig, port, **LISTEN)))[1]
    for chint.ct_ratio in (40, 10):
        await asyncio.sleep(40)
        amperes = chint.measure().amperes[0]
        assert float(meter["current_l1"]) == pytest.approx(amperes, rel=0.3)


@pytest.mark.parametrize(("exclusive", "kind"), [(False, TcpPort), (True, SerialPort)])
async def test_a_later_master_raises_the_notice_whose_fix_ends_all_sending(
    recorder_mock, hass, rig, exclusive, kind
):
    assert await async_setup_component(hass, "homeassistant", {})
    port, master = await polled(rig, me96(current_l1=82.2), "building", kind)
    master.asleep = True
    line = await rig.add(port, exclusive=exclusive)
    meter, master.asleep = line[1], False
    before = meter.entity_id("current_l1")
    await until(lambda: "second_master" in notices(hass), 120)

    add = await hass.config_entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    add = await rig.answer(add, {"addresses": "2"})
    assert (add["errors"], defaults(add)["scan_anyway"]) == (
        {"base": "line_busy"},
        False,
    )

    result = await (await fix(hass, line)).async_step_confirm({})
    assert (result["type"], line.entry.data["listen_only"]) == ("create_entry", True)
    sent = port.received
    await meter.shows("frequency", "unavailable")
    await until(lambda: notices(hass) == ["scale_needed"], 300)
    assert meter["current_l1"] == "unavailable"
    result = await reconfigure(rig, line, 1)
    scale = {
        "primary_current": 100,
        "primary_voltage": 400,
        "primary_phase_voltage": 230,
    }
    await rig.answer(result, defaults(result) | scale)
    await meter.shows("current_l1", "82.2")
    assert (meter.entity_id("current_l1"), notices(hass)) == (before, [])
    others = [e for e in er.async_get(hass).entities.values() if e.domain != "sensor"]
    read_only = {meter.entity_id(key) for key in ("connected", "phasors", "supply")}
    assert {entry.entity_id for entry in others} == read_only

    for action, data in {
        "read_log": {},
        "backfill": {},
        "preset_counter": {"counter": "energy_import", "value": 0},
        "set_logged_items": {"items": ["energy_import"]},
    }.items():
        with pytest.raises(HomeAssistantError):
            await meter.act(action, response=action == "read_log", **data)
    with suppress(HomeAssistantError):
        await meter.act("check_installation", response=True)
    await meter.poll()
    add = await rig.answer(add, {"addresses": "1-31", "scan_anyway": True})
    assert add["errors"] == {"base": "nothing_new"}
    result = await reconfigure(rig, line, 1)
    result = await rig.answer(result, defaults(result) | {"address": 7})
    assert "nothing answers" in result["description_placeholders"]["meters"]
    result = await hass.config_entries.options.async_init(line.entry.entry_id)
    assert "advanced" not in defaults(result)
    await hass.config_entries.options.async_configure(result["flow_id"], {})
    await hass.async_block_till_done()
    assert port.received == sent


async def test_the_fix_changes_nothing_where_requests_cannot_be_heard(hass, rig):
    port = await rig.serve(TcpPort(Bus({1: me96()}, wire=Wire()), ModbusRtu()))
    port.broadcasts = True
    line = await rig.add(port)
    async with second_master(port, 1, 0x030E):
        await until(lambda: "second_master" in notices(hass), 120)
        flow = await fix(hass, line)
        assert (await flow.async_step_confirm({}))["reason"] == "no_requests"
    await port.stop()
    assert (await flow.async_step_confirm({}))["reason"] == "not_opened"
    data = {**line.entry.data, "type": "modbus_tcp"}
    hass.config_entries.async_update_entry(line.entry, data=data)
    await hass.async_block_till_done()
    assert (await flow.async_step_confirm({}))["reason"] == "cannot_listen"
    await hass.config_entries.async_unload(line.entry.entry_id)
    assert (await flow.async_step_confirm({}))["reason"] == "not_loaded"
    assert "listen_only" not in line.entry.data


async def test_replies_alone_stop_a_scan_and_cannot_be_listened_to(rig):
    port = await rig.serve(TcpPort(Bus({1: me96()}, wire=Wire()), ModbusRtu()))
    port.broadcasts = True
    async with second_master(port, 1, 0x030E):
        result = await scanned(rig, port, addresses="1", **LISTEN)
        assert result["errors"] == {"base": "replies_only"}
        fields = filled_in(result) | {"listen_only": False}
        result = await rig.answer(result, fields)
        assert result["errors"] == {"base": "line_busy"}
        assert {exchange.address for exchange in port.bus.log} == {0x030E}
        result = await rig.answer(result, fields | {"scan_anyway": True})
    assert defaults(result)["meters"] == ["1"]


async def test_a_line_goes_on_listening_until_it_is_told_otherwise(rig):
    port, master = await polled(rig, fronius(), "fronius", SerialPort)
    line = await added(rig, await scanned(rig, port, **LISTEN))
    place = form_for(port)[1]
    result = await reconfigure(rig, line)
    assert filled_in(result)["listen_only"] is True
    await rig.move(result, place)
    assert line.entry.data["listen_only"] is True

    result = await rig.answer(await reconfigure(rig, line), {"type": "modbus_tcp"})
    result = await rig.answer(result, {"host": "127.0.0.1", "port": 1})
    assert result["errors"] == {"base": "cannot_listen"}
    result = await rig.answer(
        await reconfigure(rig, line), place | {"listen_only": False}
    )
    assert (result["errors"], port.received) == ({"base": "master_heard"}, 0)

    master.asleep = True
    await asyncio.sleep(15)
    await rig.move(result, place | {"listen_only": False})
    await until(lambda: line[1]["frequency"] != "unavailable")
    assert "heard" not in next(iter(line.entry.subentries.values())).data["traits"]


async def test_a_meter_at_any_address_is_heard_and_can_be_added_later(hass, rig):
    port, master = await polled(rig, fronius(), "fronius")
    result = await scanned(rig, port, addresses="5", **LISTEN)
    assert result["errors"] == {"base": "others_heard"}
    line = await added(rig, await scanned(rig, port, **LISTEN))
    port.bus.devices[254] = makers.Eastron("SDM230")
    master.asks += HABITS["growatt"].at(254)
    await asyncio.sleep(40)
    result = await hass.config_entries.subentries.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    result = await rig.answer(result, defaults(result))
    assert (defaults(result)["meters"], port.received) == (["254"], 0)


async def test_why_nothing_is_listed(rig):
    port, master = await polled(rig, fronius(), "fronius", SerialPort)
    port.bus.dead.add(1)
    assert (await scanned(rig, port, **LISTEN))["errors"] == {"base": "requests_only"}
    master.asleep = True
    assert (await scanned(rig, port, **LISTEN))["errors"] == {"base": "nothing_heard"}

    async def babble():
        while True:
            port.pass_on(b"\xfe\x7f\xe0" * 5)
            await asyncio.sleep(0.3)

    task = asyncio.create_task(babble())
    assert (await scanned(rig, port))["errors"] == {"base": "line_busy"}
    result = await scanned(rig, port, **LISTEN)
    assert result["errors"] == {"base": "noise_only"}
    search = filled_in(result) | {"try_other_settings": True, "baudrate": 9600}
    result = await rig.answer(result, search)
    assert result["errors"] == {"base": "noise_only"}
    task.cancel()
    master.asleep, port.bus.dead = False, set()
    result = await rig.answer(result, search)
    assert ("corrected" in filled_in(result), port.received) == (True, 0)


@pytest.mark.parametrize(
    ("model", "asks", "asked"),
    [
        ("KW2M-A", [Ask(3, 5262, 6)], {"wiring", "unit1"}),
        ("MPR60S", [Ask(3, 0x4000, 6)], {"wiring"}),
    ],
)
async def test_the_form_asks_what_a_poll_would_have_told(rig, model, asks, asked):
    simulated = MODELS[model]
    meter = simulated.faces["modbus"](simulated.make("3P4W"))
    port, _ = await polled(rig, meter, asks)
    result = await scanned(rig, port, **LISTEN)
    result = await rig.answer(result, defaults(result))
    result = await rig.answer(result, {"model": model})
    assert asked <= set(result["data_schema"].schema)
    assert "wiring" not in defaults(result)


async def test_a_meter_of_the_owners_own_file_and_the_loss_of_that_file(
    hass, rig, tmp_path
):
    hass.config.config_dir = str(tmp_path)
    (folder := tmp_path / "panel_meter/meters").mkdir(parents=True)
    (folder / "mine.yaml").write_text(
        "version: 1\nmanufacturer: Acme\nmodels: A1\nfunction: 4\ntype: float32\n"
        "values: {energy_import: 0x48}\n"
    )
    (sdm := makers.Eastron("SDM230")).preset(10909)
    port, _ = await polled(rig, sdm, "solax")
    line = await added(rig, await scanned(rig, port, **LISTEN), "A1")
    await until(lambda: line[1]["energy_import"].startswith("10909."), 60)
    found = await async_get_config_entry_diagnostics(hass, line.entry)
    assert found["meters"][0]["driver"]["polls"]["input 0048h+2"]["counted"]

    (folder / "mine.yaml").unlink()
    await line.reload()
    await asyncio.sleep(30)
    assert "energy_import" in line[1].entries
    assert (notices(hass), port.received) == (["meter_file_missing"], 0)


async def test_a_gateway_that_hangs_up_is_listened_to_again_before_a_scan(rig):
    port, _ = await polled(rig, fronius(), "fronius")
    port.rest, port.left_at = 1, asyncio.get_running_loop().time()
    result = await scanned(rig, port)
    assert (result["errors"], port.received) == ({"base": "master_heard"}, 0)
