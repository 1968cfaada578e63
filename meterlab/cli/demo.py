"""Start a real Home Assistant with simulated meters, on this machine alone.

It shows the address and the login when it is ready. Ctrl-C stops everything.
The Home Assistant is a new one each time, in a temporary folder, and it cannot
reach the network: to try real meters, install the integration in your own.
"""

from argparse import ArgumentParser, Namespace
import asyncio
from contextlib import AsyncExitStack, suppress
from datetime import datetime, timedelta
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from meterlab.hass.client import Client, HassError
from meterlab.hass.process import USERNAME, end_of, free_port, home_assistant

from .command import CommandError, port_error, progress, within
from .dashboard import PATH, add_dashboard
from .factory import (
    BREAKERS,
    DEMAND_LIMIT,
    FED_BY,
    INCOMER,
    LOGGING,
    MISWIRED,
    Factory,
    Line,
)

USUAL_PORT = 8123
_DEVICES = "config/device_registry/list"
_FIRST_READING = 120


def add_arguments(parser: ArgumentParser) -> None:
    """Describe the arguments."""
    parser.set_defaults(serves=True)
    parser.add_argument(
        "--port",
        type=within(int, 1, 65535),
        help=f"Home Assistant's port (default: {USUAL_PORT}, or else a free one)",
    )


async def run(args: Namespace) -> None:
    """Run the demo until stopped."""
    port, zone = _port(args.port), _local_zone()
    try:
        async with AsyncExitStack() as stack:
            folder = stack.enter_context(TemporaryDirectory(prefix="panel-meter-"))
            factory = Factory(datetime.now(zone).utcoffset() or timedelta())
            await factory.switch_on(stack)
            hass = await stack.enter_async_context(
                home_assistant(
                    Path(folder), port=port, time_zone=zone.key, report=progress
                )
            )
            stack.callback(progress, "Stopping")
            await _furnish(hass.client, factory)
            stack.callback(asyncio.create_task(factory.misbehave()).cancel)
            spare = factory.spare
            print(
                f"\nOpen {hass.client.url}/switchboard\n"
                f"  Username: {USERNAME}\n"
                f"  Password: {hass.password}\n\n"
                f"{hass.client.url}/energy/electricity has a week of energy: "
                "choose Last 7 days in its calendar.\n"
                f"{hass.client.url}/{PATH} has pictures, and a miswired meter.\n"
                "The meters are under Settings > Devices & services > Panel Meter.\n"
                "To add a line yourself, choose Modbus TCP with "
                f"host {spare.host} and port {spare.port}.\n"
                "Ctrl-C stops everything.",
                flush=True,
            )
            if await hass.process.wait():
                raise CommandError(f"Home Assistant failed:\n{end_of(hass.log)}")
    except HassError as error:
        raise CommandError(str(error)) from error


def _port(wanted: int | None) -> int:
    try:
        return free_port(wanted or USUAL_PORT)
    except OSError as error:
        if wanted:
            raise port_error(wanted, error) from error
    progress(f"Port {USUAL_PORT} is taken; using another")
    return 0


def _local_zone() -> ZoneInfo:
    linked = os.path.realpath("/etc/localtime").partition("zoneinfo/")[2]
    for name in (os.environ.get("TZ", ""), linked):
        with suppress(KeyError, OSError, ValueError):
            return ZoneInfo(name)
    return ZoneInfo("UTC")


async def _furnish(client: Client, factory: Factory) -> None:
    """Add the lines, fill in their history, and set up the energy dashboard."""
    # The last is only listened to, which takes a while and needs no processor.
    listening = asyncio.ensure_future(_add(client, factory.lines[-1]))
    try:
        entries = [await _add(client, line) for line in factory.lines[:-1]]
        entries.append(await listening)
    finally:
        listening.cancel()
    devices = {d["id"]: d["name"] for d in await client.command(_DEVICES)}
    listened_to = {
        name for line in factory.lines if line.listens for name in line.names.values()
    }

    async def by_meter(key: str) -> dict[str, str]:
        # A meter that is listened to has an entity only once its value was heard.
        while True:
            found = {
                devices[entity["device_id"]]: entity["entity_id"]
                for entry in entries
                for entity in await client.entities(entry, key)
            }
            if found.keys() >= listened_to:
                return found
            await asyncio.sleep(1)

    async def once_read(key: str) -> dict[str, str]:
        try:
            async with asyncio.timeout(_FIRST_READING):
                for sensor in (sensors := await by_meter(key)).values():
                    await client.number(sensor)
        except TimeoutError:
            raise CommandError("The simulated meters gave no readings.") from None
        return sensors

    progress("Waiting for the first readings")
    totals, powers = await once_read("energy_import"), await once_read("active_power")

    async def read_now() -> None:
        await client.command(
            "call_service",
            domain="homeassistant",
            service="update_entity",
            target={"entity_id": [powers[name] for name in LOGGING]},
        )

    # The first completes what is learned of the supply.
    await read_now()
    factory.dip()
    await read_now()

    for device_id, name in devices.items():
        if name in LOGGING:
            # The incomer's are enough for the whole heat map.
            days = 28 if name == INCOMER else 8
            progress(f"Filling in {days} days from the log of {name}")
            await client.command(
                "call_service",
                domain="panel_meter",
                service="backfill",
                service_data={"device_id": device_id, "days": days},
            )

    progress("Setting up the energy dashboard")
    await client.show_energy(
        [
            {"name": name, "stat_consumption": total, "stat_rate": powers[name]}
            | ({"included_in_stat": totals[FED_BY[name]]} if name in FED_BY else {})
            for name, total in totals.items()
            if name not in {INCOMER, MISWIRED}
        ],
        stat_energy_from=totals[INCOMER],
        stat_rate=powers[INCOMER],
    )
    await _turn_billing_on(client, entries[0])
    await add_dashboard(client)
    # That reloaded a line, whose meters are unavailable until they are read again.
    await once_read("energy_import")
    await once_read("active_power")
    await _furnish_page(client, {name: own for own, name in devices.items()})


async def _furnish_page(client: Client, devices: dict[str, str]) -> None:
    progress("Rating the breakers, and checking the wiring")
    for name, amperes in BREAKERS.items():
        await client.command(
            "panel_meter/switchboard/rate",
            device_id=devices[name],
            rating="breaker_rating",
            text=str(amperes),
        )
    days = "monday", "tuesday", "wednesday", "thursday", "friday"
    hours = {day: [{"from": "07:00:00", "to": "19:00:00"}] for day in days}
    await client.command("schedule/create", name="Working hours", **hours)
    await client.command(
        "call_service",
        domain="panel_meter",
        service="check_installation",
        service_data={"device_id": devices[MISWIRED]},
        return_response=True,
    )


async def _turn_billing_on(client: Client, entry: str) -> None:
    progress(f"Turning billing on for {INCOMER}")
    meters = await client.command("config_entries/subentries/list", entry_id=entry)
    (incomer,) = (m["subentry_id"] for m in meters if m["title"] == INCOMER)
    flows = "/api/config/config_entries/subentries/flow"
    step = await client.rest(
        "POST", flows, json={"handler": [entry, "meter"], "subentry_id": incomer}
    )
    terms = {"billing_window": "30", "demand_limit": DEMAND_LIMIT}
    await client.rest("POST", f"{flows}/{step['flow_id']}", json=terms)
    async with asyncio.timeout(_FIRST_READING):
        while not await client.entities(entry, "reactive_ratio_lead"):
            await asyncio.sleep(0.25)


async def _add(client: Client, line: Line) -> str:
    progress(f"Adding {line.title}: {', '.join(line.names.values())}")
    fields: dict[str, object] = {
        "host": line.port.host,
        "port": line.port.port,
        "addresses": ", ".join(map(str, line.names)),
    }
    if line.listens:
        fields["listen_only"] = True
    entry = await client.add_line(line.kind, fields, line.names, model=line.model)
    await client.command("config_entries/update", entry_id=entry, title=line.title)
    return entry
