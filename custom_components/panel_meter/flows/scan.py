"""The steps that show a scanner's progress, and lead on or back from it."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from homeassistant.data_entry_flow import FlowHandler, FlowResult
import probatio

from ..const import LOGGER
from ..lines.errors import LineError
from ..runtime.text.markdown import as_text
from .parsing import InputError
from .scanner import Scanner


class ScanSteps[R: FlowResult[Any, Any]](FlowHandler[Any, R, Any]):
    """Scans with progress; on failure it goes back to the form, still filled in."""

    scanner: Scanner
    # What was last typed in the form that leads to the scan.
    typed: Mapping[str, Any] = {}

    _task: asyncio.Task[None]
    _on_found: Callable[[], Awaitable[R]]
    _on_error: Callable[[InputError], Awaitable[R]]
    # What the form on show objects to, for when it is asked for once more.
    _error: InputError | None = None

    async def _async_scan(
        self,
        scanner: Scanner,
        on_found: Callable[[], Awaitable[R]],
        on_error: Callable[[InputError], Awaitable[R]],
    ) -> R:
        self.scanner, self._on_found, self._on_error = scanner, on_found, on_error
        return await self._async_run_scanner()

    async def _async_run_scanner(self) -> R:
        # Not eagerly: a scan that failed at once would have the form's input sent on.
        self._task = self.hass.async_create_task(self.scanner.run(), eager_start=False)
        return await self.async_step_scan()

    async def async_step_scan(self, user_input: None = None) -> R:
        """Show progress until the scanner is done."""
        if self._task.done():
            return self.async_show_progress_done(next_step_id="scanned")
        return self.async_show_progress(
            step_id="scan", progress_action="scan", progress_task=self._task
        )

    async def async_step_scanned(self, user_input: None = None) -> R:
        """Go on, or go back with the cause."""
        self.typed = {**self.typed, **self.scanner.proposed}
        try:
            self._task.result()
        except InputError as err:
            return await self._on_error(err)
        except LineError as err:
            LOGGER.debug("The scan failed: %s", err)
            reason = self.scanner.silence if err.reason == "no_answer" else err.reason
            return await self._on_error(InputError("base", reason, **err.placeholders))
        except Exception:  # noqa: BLE001
            LOGGER.exception("The scan failed")
            return await self._on_error(InputError("base", "unknown"))
        if self.scanner.consent:
            return await self.async_step_consent()
        return await self._on_found()

    async def async_step_consent(self, user_input: dict[str, Any] | None = None) -> R:
        """Ask what the scanner needs to be allowed."""
        consent, error = self.scanner.consent, None
        assert consent
        if user_input is not None:
            try:
                consent.take(user_input)
            except InputError as err:
                error = err
            else:
                return await self._async_run_scanner()
        return self._form(
            "consent", consent.fields, user_input or {}, error, consent.placeholders
        )

    def _form(
        self,
        step_id: str,
        fields: dict[Any, Any],
        values: Mapping[str, Any],
        error: InputError | None,
        markdown: Mapping[str, str] = {},
    ) -> R:
        self._error = error
        texts = error.placeholders if error else {}
        return self.async_show_form(
            step_id=step_id,
            data_schema=self.add_suggested_values_to_schema(
                probatio.Schema(fields), values
            ),
            errors={error.field: error.reason} if error else None,
            description_placeholders={
                **markdown,
                **{key: as_text(text) for key, text in texts.items()},
            },
        )
