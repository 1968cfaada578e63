"""Read all that is on a line with the integration's own code, and keep the words."""

from argparse import Namespace
import asyncio
from dataclasses import asdict
from datetime import datetime
from importlib.resources import files
import json
import logging
import sys
from typing import Any, cast

from custom_components.panel_meter.flows.kinds import form_for
from custom_components.panel_meter.flows.other_master import async_require_silence
from custom_components.panel_meter.flows.parsing import (
    InputError,
    parse_addresses,
    parse_scheme,
)
from custom_components.panel_meter.lines.errors import (
    IllegalAddressError,
    IllegalFunctionError,
    LineError,
)
from custom_components.panel_meter.lines.line import Line, Protocol, RegisterStation
from custom_components.panel_meter.lines.registers.scan import (
    SLOW_GATEWAY,
    listed,
    scan,
)
from custom_components.panel_meter.lines.timing import Timing
from custom_components.panel_meter.meters.detect import answers_everywhere, candidates
from custom_components.panel_meter.meters.driver import Driver
from custom_components.panel_meter.meters.families import family_of
from custom_components.panel_meter.meters.files.driver import FileDriver
from custom_components.panel_meter.meters.files.folder import MeterFiles
from custom_components.panel_meter.meters.mpr60s.modbus import FAMILY as MPR60S
from custom_components.panel_meter.meters.mpr60s.set_up import SERIAL_NUMBER
from custom_components.panel_meter.meters.points import Command, Reading, Value
from custom_components.panel_meter.meters.power_factor import read_unsigned
from custom_components.panel_meter.meters.registers import RegisterDriver
from custom_components.panel_meter.runtime.kinds import KINDS
from custom_components.panel_meter.runtime.kinds.base import (
    LineKind,
    NetworkKind,
    SerialKind,
)
from custom_components.panel_meter.runtime.kinds.modbus import MODBUS_TCP, MODBUS_UDP

from .command import MISUSED, CommandError, progress
from .dump import Seen
from .meter_file import read_files
from .sweep import sweep
from .verdicts import verdicts

# What a dump holds of a device that nothing recognises, unless the user says.
_FIRST_REGISTERS = [range(256)]
_OWN_WORDS = {
    "master_heard": "Another master is polling this line, so nothing was sent. "
    "Use --listen, on modbus_serial or modbus_rtu_over_tcp.",
    "line_busy": "Something else is talking on this line, so nothing was sent. Check "
    "speed and parity. If nothing depends on the line, use --scan-anyway.",
}


def line_in(args: Namespace) -> tuple[LineKind, dict[str, Any], list[int]]:
    """Return the kind of line, its data and the addresses. Raises `CommandError`."""
    kind = KINDS[args.line]
    typed = {}
    if isinstance(kind, NetworkKind):
        typed = {"host": args.place, "port": kind.port}
    elif isinstance(kind, SerialKind):
        typed = {
            "device": args.place,
            "baudrate": args.baudrate or kind.baudrate,
            "parity": args.parity or kind.parity,
            "stopbits": args.stopbits,
        }
    try:
        if kind is MODBUS_TCP and parse_scheme(args.place) == "udp":
            kind = MODBUS_UDP
        wanted = kind.addresses if args.addresses is None else args.addresses
        addresses = parse_addresses(wanted, kind.highest)
        data = {"type": kind.name, **form_for(kind).parse(typed, addresses)}
    except InputError as error:
        raise CommandError(explained(error), MISUSED) from error
    return kind, data, addresses


async def survey(args: Namespace) -> dict[int, Seen]:
    """Return what answers at each address. Raises `CommandError`."""
    # What the libraries would log is told here in plain words.
    logging.getLogger().addHandler(logging.NullHandler())
    meter_files = read_files(args.meter_file)
    kind, data, addresses = line_in(args)
    line = kind.line(data, Timing(args.timeout, args.gap / 1000), None)
    try:
        progress(
            f"Scanning {kind.title(data)}, addresses {args.addresses or kind.addresses}"
        )
        await async_require_silence(data, len(addresses), anyway=args.scan_anyway)
        scanned = await scan(line, addresses, args.timeout, _bar)
        if scanned.may_be_queued:
            progress("Nothing answered. Scanning again, slowly")
            timeout = max(args.timeout, SLOW_GATEWAY)
            scanned = await scan(line, addresses, timeout, _bar, patient=True)
        scanned.require_meters()
        if scanned.garbled:
            progress(
                f"Left out, since the replies are garbled: {listed(scanned.garbled)}"
            )
        found = scanned.present
        if await answers_everywhere(line, addresses, found, meter_files):
            progress("One meter answers at every address")
            del found[1:]
        drivers: dict[int, Driver] = {}
        seen = {
            at: await _examine(line, at, meter_files, args, drivers) for at in found
        }
        await asyncio.gather(
            *(_check(d, args.generation, seen[a]) for a, d in drivers.items())
        )
        return seen  # noqa: TRY300
    except LineError as error:
        raise CommandError(explained(error)) from error
    finally:
        await line.close()


async def _examine(
    line: Line,
    address: int,
    meter_files: MeterFiles,
    args: Namespace,
    drivers: dict[int, Driver],
) -> Seen:
    progress(f"Reading address {address}")
    result: dict[str, Any] = {"address": address, "model": None}
    seen = Seen(result=result)
    station = cast("RegisterStation", line.station(address))
    _listen(station, seen)
    try:
        fitting = await candidates(line, address, meter_files)
        if len(fitting) > 1:
            progress(f"Several files fit: {', '.join(p.model for p in fitting)}")
        unknown = _FIRST_REGISTERS if args.dump and not fitting else []
        if line.protocol is Protocol.MODBUS:
            await sweep(station, args.registers or unknown)
        for profile in fitting[:1]:
            family = family_of(line.protocol, profile, meter_files)
            result |= {"manufacturer": family.manufacturer, **asdict(profile)}
            del result["serial_number"]
            driver = family.driver(profile, station, datetime.now)
            try:
                result["values"] = await read_values(driver)
                drivers[address] = driver
            finally:
                _blank_private(driver, seen)
    except LineError as error:
        result["error"] = explained(error)
    # A dump holds the words that the values came from, and no later ones.
    del vars(station)["read"]
    return seen


async def _check(driver: Driver, generation: bool | None, seen: Seen) -> None:
    result = cast("dict[str, Any]", seen.result)
    try:
        result["installation"] = await verdicts(driver, generation)
    except LineError as error:
        result["error"] = explained(error)


async def read_values(driver: Driver) -> dict[str, Any]:
    """Return all of a meter's values, as JSON can hold them."""
    await driver.refresh()
    keys = [k for k, point in driver.points.items() if not isinstance(point, Command)]
    values = await read_unsigned(driver, frozenset(keys))
    return {key: _plain(values[key]) for key in keys if key in values}


def _listen(station: RegisterStation, seen: Seen) -> None:
    """Have a station note in `seen` all that it is told."""
    own_read = station.read

    async def read(address: int, count: int) -> list[int]:
        try:
            words = await own_read(address, count)
        except IllegalAddressError, IllegalFunctionError:
            seen.refused.add((address, count))
            raise
        seen.note(address, words)
        return words

    vars(station).update(read=read)


def _blank_private(driver: Driver, seen: Seen) -> None:
    """Take serial numbers and network addresses out of what may be sent around."""
    if driver.profile.family == MPR60S.name:
        for address in SERIAL_NUMBER:
            seen.words.pop(address, None)
    if isinstance(driver, FileDriver):
        for address in driver.private:
            seen.words.pop(address, None)
    registers = driver.registers if isinstance(driver, RegisterDriver) else {}
    for key, register in registers.items():
        if register.private:
            seen.result.get("values", {}).pop(key, None)
            for address in range(register.address, register.address + register.size):
                seen.words.pop(address, None)


def _plain(value: Value) -> bool | float | str | None:
    if isinstance(value, Reading):
        return float(value.value)
    return value.isoformat() if isinstance(value, datetime) else value


def _bar(share: float) -> None:
    if sys.stderr.isatty():
        end = "\n" if share >= 1 else ""
        print(
            f"\r    [{'#' * int(30 * share):30}] {share:.0%}", end=end, file=sys.stderr
        )


def explained(error: InputError | LineError) -> str:
    """Return the message that Home Assistant would show."""
    strings = json.loads(
        (files("custom_components.panel_meter") / "translations/en.json").read_bytes()
    )
    messages = {key: own["message"] for key, own in strings["exceptions"].items()}
    message: str = (messages | strings["config"]["error"] | _OWN_WORDS).get(
        error.reason, str(error)
    )
    for name, text in ({"meter": "The meter"} | error.placeholders).items():
        message = message.replace(f"{{{name}}}", text)
    return message
