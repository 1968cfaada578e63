"""A scan of addresses 1-31 with three meters present."""

import asyncio

from meterlab.bench.figures import BenchError, Figure
from meterlab.bench.line import Line, now
from meterlab.bench.trial import Trial
from meterlab.hass.client import FLOWS
from meterlab.kw2m import Kw2m, Kw2mModbus
from meterlab.me96 import Me96, Me96Modbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus


async def run(trial: Trial) -> list[Figure]:
    """Time the flow from its form to the list of what was found."""
    last = trial.size.full
    meters = {
        1: Me96Modbus(Me96()),
        2: Kw2mModbus(Kw2m()),
        last: Mpr60sModbus(Mpr60s()),
    }
    site, line = await trial.site(), await trial.open(Line(meters, "modbus_serial"))
    rest = site.client.rest
    step = await rest("POST", FLOWS, json={"handler": "panel_meter"})
    flow = f"{FLOWS}/{step['flow_id']}"
    await rest("POST", flow, json={"next_step_id": line.kind})
    await trial.quiet()

    began = now()
    step = await rest("POST", flow, json={**line.fields, "addresses": f"1-{last}"})
    while step["type"].startswith("progress"):
        await asyncio.sleep(0.05)
        step = await rest("GET", flow)
    seconds = now() - began
    ticked = {field["name"]: field.get("default") for field in step["data_schema"]}
    if ticked.get("meters") != list(map(str, meters)):
        raise BenchError(f"The scan found {ticked.get('meters')}")
    return [
        Figure(f"Addresses 1-{last}, one meter of each brand", seconds, "s", most=15)
    ]
