"""Meters from files, as their owners see them."""

from pathlib import Path
import re

from homeassistant.helpers import issue_registry as ir
import pytest

from custom_components.panel_meter import repairs
from meterlab import makers
from meterlab.bus import Bus
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.miswiring import MiswiredLoad, Terminals
from meterlab.mpr60s import Mpr60s, Mpr60sModbus
from meterlab.ports import TcpPort
from tests.rig import DOMAIN, LineView, defaults, form_for, until

GUIDE = Path(__file__).parents[3] / "docs/guide/own-meter.md"
ET112 = re.search(r"```yaml\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]


@pytest.fixture
def folder(hass, tmp_path):
    hass.config.config_dir = str(tmp_path)
    (folder := tmp_path / "panel_meter/meters").mkdir(parents=True)
    return folder


def held(name, kwh=1000, watts=2300, wiring="3P4W"):
    meter = makers.MODELS[name](name, wiring)
    meter.load.hold(meter.clock(), watts, 0)
    meter.preset(kwh)
    return meter


def labels(result, field):
    options = result["data_schema"].schema[field].config["options"]
    return [option["label"] for option in options]


def notices(hass):
    issues = ir.async_get(hass).issues.values()
    return {issue.translation_key: issue for issue in issues if issue.domain == DOMAIN}


async def scan(rig, port, addresses):
    kind, fields = form_for(await rig.serve(port))
    return await rig.submit(kind, fields | {"addresses": addresses})


async def add(rig, devices):
    port = TcpPort(Bus(devices))
    result = await scan(rig, port, ",".join(map(str, devices)))
    result = await rig.answer(result, defaults(result))
    line = LineView(rig.hass, result["result"])
    line.bus = port.bus
    for address in devices:
        await line[address].poll()
    return line


async def reconfigure(meter):
    flows = meter.hass.config_entries.subentries
    context = {"source": "reconfigure", "subentry_id": meter.subentry_id}
    return await flows.async_init((meter.entry.entry_id, "meter"), context=context)


async def mend(hass, issue):
    """Submit a notice's form, and return the errors that it shows."""
    flow = await repairs.async_create_fix_flow(hass, issue.issue_id, issue.data)
    flow.hass, flow.handler, flow.issue_id = hass, DOMAIN, issue.issue_id
    assert (await flow.async_step_init())["step_id"] == "confirm"
    result = await flow.async_step_confirm({})
    await hass.async_block_till_done()
    return result.get("errors")


async def test_a_scan_tells_old_and_new_models_apart(rig):
    names = [name for name in makers.MODELS if name not in {"ET112", "PAC3100"}]
    new = makers.Kw9m()
    new.load.hold(0, 0, 0)
    new.preset(0)
    old = [Me96Modbus(Me96("ME96NSR")), Kw2mModbus(Kw2m()), Mpr60sModbus(Mpr60s())]
    devices = dict(enumerate([*(held(name) for name in names), new, *old], 1))
    bus = Bus(devices)
    result = await scan(rig, TcpPort(bus), f"1-{len(devices)}")
    shown = [re.search(r"(\S+) \(", label)[1] for label in labels(result, "meters")]
    expected = [name.removesuffix("-OEM") for name in names]
    assert shown == [*expected, "KW9M", "ME96NSR", "KW2M-X", "MPR60S"]
    first = labels(result, "meters")[0]
    assert re.fullmatch(
        r"1: Eastron SDM630 \(3P4W\) · 23.* V · 2.3 kW · 1000.* kWh", first
    )
    assert not bus.writes


async def test_a_meter_that_answers_at_every_address_is_listed_once(rig):
    bus = Bus(dict.fromkeys(range(1, 256), makers.Siemens()))
    (label,) = labels(await scan(rig, TcpPort(bus), "1-5"), "meters")
    assert label.startswith("1: Siemens PAC2200 (3P4W) · 2")


async def test_a_meter_has_its_maker_its_units_and_no_marks_for_numbers(rig, exclusive):
    eastron, abb = held("SDM630"), held("B23")
    abb.steel = True
    line = await rig.add(
        await rig.serve({1: eastron, 2: abb}), (1, 2), exclusive=exclusive
    )
    device = line[1].device
    assert (device.manufacturer, device.model) == ("Eastron", "SDM630")
    assert device.serial_number == "21430000"
    assert float(line[1]["active_power"]) == 2300
    assert line[1].state("energy_import").attributes["unit_of_measurement"] == "kWh"
    assert "energy_export" not in line[2].entries
    abb.registers |= {0x5B14: 0x7FFF, 0x5B15: 0xFFFF}
    await line[2].shows("active_power", "unknown")


async def test_a_float_counter_is_followed_across_a_doubling_of_its_step(rig, clock):
    # From 1,048,576 kWh it moves by 0.125, which at 6 kW takes over a minute.
    simulated = held("SDM630", kwh=1_048_575.5, watts=6000)
    meter = await rig.meter(simulated)
    for _ in range(90):
        clock.skip(10)
        await meter.poll()
    assert float(meter["energy_import"]) == pytest.approx(1_048_577, abs=0.13)
    assert notices(rig.hass) == {}


async def test_a_new_ct_ratio_is_not_use(rig, clock):
    simulated = held("DTSU666", watts=0)
    meter = await rig.meter(simulated)
    # The meter's own count stands, so what it means is 40 times as much.
    simulated.ct_ratio = 40
    simulated.preset(40_000)
    for _ in range(6):
        clock.skip(30)
        await meter.poll()
    assert float(meter["energy_import"]) == 1000
    assert notices(rig.hass) == {}


async def test_the_guides_file_is_found_on_a_running_line(hass, rig, folder):
    line = await add(rig, {1: held("SDM120")})
    line.bus.devices[2] = held("ET112", kwh=1234.5, watts=1)
    flows = hass.config_entries.subentries
    result = await flows.async_init(
        (line.entry.entry_id, "meter"), context={"source": "user"}
    )
    result = await rig.answer(result, {"addresses": "2"})
    assert result["errors"] == {"base": "not_recognised"}
    (folder / "et112.yaml").write_text(ET112)
    result = await rig.answer(result, {"addresses": "2"})
    await rig.answer(result, defaults(result))
    await line[2].shows("energy_import", "1234.5")
    assert line[2].device.manufacturer == "Carlo Gavazzi"


@pytest.mark.parametrize("fault", ["mistake", "missing"])
async def test_without_its_file_a_meter_keeps_its_entities_and_totals(
    hass, rig, clock, folder, fault
):
    (file := folder / "et_112.yaml").write_text(ET112)
    own = held("ET112", watts=3600)
    line = await add(rig, {1: held("SDM630"), 2: own})
    entities = line[2].entries.keys()
    file.unlink()
    if fault == "mistake":
        file.write_text(ET112.replace("int32", "<b>int23"))
    await line.reload()
    await line[1].shows("active_power", "2300.0")
    await line[2].poll()
    assert line[2].entries.keys() == entities
    assert line[2]["active_power"] == "unavailable"
    assert notices(hass).keys() == {"meter_file_missing", f"meter_file_{fault}"}
    issue = notices(hass)[f"meter_file_{fault}"]
    if fault == "mistake":
        shown = issue.translation_placeholders
        assert shown["file_name"] == "panel_meter/meters/et_112.yaml"
        assert "type: int32" in ET112.splitlines()[int(shown["number"]) - 1]
        assert "int23" in shown["cause"] and "<b>" not in shown["cause"]
    assert await mend(hass, issue) == {"base": "not_mended"}

    clock.skip(600)
    file.write_text(ET112)
    assert await mend(hass, issue) is None
    assert notices(hass) == {}
    await line[2].shows("active_power", "3600.0")
    await until(lambda: float(line[2]["energy_import"]) > 1000.5)
    assert float(line[2]["energy_import"]) < 1000.8


async def test_an_edited_file_adds_a_value_and_corrects_a_factor(hass, rig, folder):
    first = re.sub(r"  frequency.*\n", "", ET112)
    first = first.replace("0x10, factor: 0.1", "0x10, factor: 0.01")
    (folder / "et112.yaml").write_text(first)
    line = await add(rig, {1: held("ET112", kwh=1000.05, watts=1)})
    assert "frequency" not in line[1].entries and line[1]["energy_import"] == "100"
    (folder / "et112.yaml").write_text(ET112)
    await line.reload()
    await line[1].shows("frequency", "50.0")
    await line[1].shows("energy_import", "100", seconds=120)
    assert notices(hass) == {}


async def test_where_two_maps_fit_the_user_chooses_between_their_readings(rig, folder):
    shipped = (
        Path(repairs.__file__).with_name("meters") / "files/shipped/orno_we517.yaml"
    )
    text = re.sub(r"models:\n(  .*\n)+", "models: Clone\n", shipped.read_text())
    (folder / "clone.yaml").write_text(text.replace("0x108\n", "0x110\n"))
    result = await scan(rig, TcpPort(Bus({1: held("WE-517", watts=100)})), "1")
    assert labels(result, "meters") == ["1: Orno Clone (3P4W) / Orno WE-517 (3P4W)"]
    result = await rig.answer(result, defaults(result))
    assert [label.split(" · ")[::3] for label in labels(result, "model")] == [
        ["Orno Clone (3P4W)", "0 kWh"],
        ["Orno WE-517 (3P4W)", "1000 kWh"],
    ]
    result = await rig.answer(result, {})
    assert result["errors"] == {"model": "no_model"}
    result = await rig.answer(result, {"model": "WE-517"})
    await LineView(rig.hass, result["result"])[1].shows("energy_import", "1000")


async def test_a_wrong_model_by_hand_shows_nothing_until_it_is_corrected(hass, rig):
    simulated = held("UMG96RM", watts=0)
    simulated.load.voltage = 0
    port = TcpPort(Bus({1: simulated}))
    kind, fields = form_for(await rig.serve(port))
    result = await rig.submit(kind, fields | {"addresses": "1"})
    result = await rig.answer(result, fields | {"addresses": "1", "choose_model": True})
    result = await rig.answer(result, defaults(result))
    result = await rig.answer(result, {"model": "PAC2200"})
    result = await rig.answer(result, {"wiring": "3p4w"})
    meter = LineView(hass, result["result"])[1]
    await until(lambda: "other_meter" in notices(hass))
    assert meter["active_power"] == "unavailable"

    result = await reconfigure(meter)
    await rig.answer(result, defaults(result) | {"model": "UMG96RM", "wiring": "3p3w"})
    await meter.shows("energy_import", "1000")
    assert meter.device.manufacturer == "Janitza"
    assert "voltage_l1_n" not in meter.entries and "power_factor" not in meter.entries


@pytest.mark.parametrize(
    ("other", "words"), [("PAC2200", "answers"), ("UMG96RM", "another")]
)
async def test_a_move_tells_whether_it_is_the_same_model(hass, rig, other, words):
    port = await rig.serve({1: held("PAC2200"), 2: held(other)})
    meter = (await rig.add(port, answers={"model": "PAC3200"}))[1]
    result = await reconfigure(meter)
    result = await rig.answer(result, defaults(result) | {"address": 2})
    assert words in result["description_placeholders"]["meters"]


@pytest.mark.parametrize("name", ["SDM630", "EM340", "DTSU666", "PM5300", "UMG96RM"])
async def test_swapped_cts_are_found(rig, name):
    load = MiswiredLoad(terminals=Terminals((0, 2, 1)))
    simulated = makers.MODELS[name](name, load=load)
    load.hold(simulated.clock(), 20_000, 6000)
    meter = await rig.meter(simulated)
    result = await meter.act("check_installation", response=True)
    assert result["verdict"] == "fault"
    assert "CTs of L2 and L3 are swapped" in str(result["findings"])
