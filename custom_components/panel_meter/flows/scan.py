"""The steps from a filled-in form to a list of what is on the line."""

from abc import ABC, abstractmethod
import asyncio
from collections.abc import Callable, Collection, Coroutine, Mapping
from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import Any

from homeassistant.config_entries import SOURCE_RECONFIGURE
from homeassistant.data_entry_flow import FlowHandler, FlowResult
import probatio

from ..const import LOGGER
from ..lines.errors import LineError
from ..lines.line import Line
from ..lines.registers.scan import SLOW_GATEWAY, Scan, scan
from ..meters.detect import answers_everywhere, recognise_all
from ..meters.driver import Profile
from ..meters.hold_off import on_own_port
from ..runtime.connection import timing_in
from ..runtime.kinds.base import LineKind
from ..runtime.markdown import as_text
from .parsing import InputError


class ScanSteps[R: FlowResult[Any, Any]](FlowHandler[Any, R, Any], ABC):
    """Scans with progress; on failure it goes back to the form, still filled in."""

    kind: LineKind
    line_data: dict[str, Any]
    line_options: dict[str, Any]
    addresses: list[int]
    scanned: Scan
    # By address: what answered, and the profile of each meter of ours.
    found: dict[int, Profile | None]

    _task: asyncio.Task[None] | None = None
    _consent: dict[str, str] | None = None
    # What the form on show objects to, for when it is asked for once more.
    _error: InputError | None = None

    @abstractmethod
    def _line(self) -> AbstractAsyncContextManager[Line]:
        """Hold the line to scan."""

    @abstractmethod
    def _show_form(self, error: InputError | None = None) -> R:
        """Show the form that leads to the scan."""

    @abstractmethod
    async def _async_scanned(self) -> R:
        """Go on with `found`."""

    @abstractmethod
    def _ours(self) -> Collection[int]:
        """Return the addresses of the meters that the line has already."""

    async def _async_find(self) -> None:
        """Scan the line as it is described."""
        timeout = timing_in(self.line_options).timeout
        async with self._line() as line:
            sweep = partial(
                scan,
                line,
                self.addresses,
                progress=self.async_update_progress,
                ours=self._ours(),
            )
            found = await sweep(timeout)
            if found.may_be_queued:
                found = await sweep(max(timeout, SLOW_GATEWAY), patient=True)
            await self._async_take_scan(line, found)

    async def _async_take_scan(self, line: Line, scanned: Scan) -> None:
        """Fill `found` with the addresses that answer, and go on if that is safe."""
        scanned.require_meters()
        self.scanned, present = scanned, scanned.present
        self.found = dict.fromkeys(present)
        # A line that is reconfigured will drive its silent meters too.
        driven = self.addresses if self.source == SOURCE_RECONFIGURE else present
        self._consent = self.kind.consent(self.line_data, driven)
        if not self._consent:
            await self._async_recognise(line)

    async def _async_recognise(self, line: Line) -> None:
        present = list(self.found)
        if own_port := await answers_everywhere(line, self.addresses, present):
            present = self._one_of(present)
        self.found = await recognise_all(line, present, self.async_update_progress)
        if own_port and (profile := self.found[present[0]]):
            self.found[present[0]] = on_own_port(line, profile)
        # Two devices at one address may answer a probe alike, and then collide.
        for address in present:
            errors = line.scheduler.stats(address).errors
            if not self.found[address] and errors["bad_reply"] > 1:
                del self.found[address]
                self.scanned.present.remove(address)
                self.scanned.garbled.append(address)
        self.scanned.require_meters()

    def _one_of(self, aliases: list[int]) -> list[int]:
        """Return the address to keep, of those at which one meter answers."""
        return aliases[:1]

    async def _async_begin(self, work: Callable[[], Coroutine[Any, Any, None]]) -> R:
        # Not eagerly: work that failed at once would have the form's input sent on.
        self._task = self.hass.async_create_task(work(), eager_start=False)
        return await self.async_step_scan()

    async def async_step_scan(self, user_input: None = None) -> R:
        """Show progress until the work is done."""
        assert self._task
        if self._task.done():
            return self.async_show_progress_done(next_step_id="scanned")
        return self.async_show_progress(
            step_id="scan", progress_action="scan", progress_task=self._task
        )

    async def async_step_scanned(self, user_input: None = None) -> R:
        """Go on, or go back with the cause."""
        assert self._task
        try:
            self._task.result()
        except InputError as err:
            return self._show_form(err)
        except LineError as err:
            LOGGER.debug("The scan failed: %s", err)
            reason = self.kind.silence if err.reason == "no_answer" else err.reason
            return self._show_form(InputError("base", reason, **err.placeholders))
        except Exception:  # noqa: BLE001
            LOGGER.exception("The scan failed")
            return self._show_form(InputError("base", "unknown"))
        if self._consent:
            return await self.async_step_consent()
        return await self._async_scanned()

    @abstractmethod
    async def async_step_consent(self, user_input: dict[str, Any] | None = None) -> R:
        """Show what will be written, before anything is."""

    def _form(
        self,
        step_id: str,
        fields: dict[Any, Any],
        values: Mapping[str, Any],
        error: InputError | None,
        texts: Mapping[str, str] = {},
    ) -> R:
        self._error = error
        placeholders = {**texts, **(error.placeholders if error else {})}
        return self.async_show_form(
            step_id=step_id,
            data_schema=self.add_suggested_values_to_schema(
                probatio.Schema(fields), values
            ),
            errors={error.field: error.reason} if error else None,
            description_placeholders={k: as_text(v) for k, v in placeholders.items()},
        )
