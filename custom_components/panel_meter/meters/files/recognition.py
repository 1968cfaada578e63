"""Try the meter files on a device, by reading only and in few requests."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

from ...lines.errors import (
    BadReplyError,
    EchoError,
    IllegalFunctionError,
    NoAnswerError,
    RefusedError,
)
from ...lines.line import INPUT_REGISTERS, RegisterStation, Span
from ..driver import Profile
from ..quantities import Quantity
from . import physics
from .decode import numbers
from .fitting import Trial, best, named_by, told_by_readings
from .folder import MeterFiles
from .keys import KEYS, VOLTAGES
from .model import MAIN_WINDOW, Model, Window

# Seconds to spend on a device that meets registers that it lacks with silence:
# two attempts at the usual timeout.
_MOST_SILENCE = 3.2
# A load may change between two requests, so that right readings disagree.
_ATTEMPTS = 3


async def fitting_profiles(
    station: RegisterStation, files: MeterFiles
) -> list[Profile]:
    """Return the profiles that fit: by identity, or else by readings that agree."""
    device = _Device(station)
    named: list[Model] = []
    for model in _holding_first(files.models.values()):
        if model.identity and model.codes and not named:
            await device.glance(model.identity.span)
            named = named_by(files, device.replies)
    trials = [await device.trial(m, m.windows[MAIN_WINDOW], named=True) for m in named]
    if not any(trial and trial.fits for trial in trials):
        trials = [
            await device.first_fit(model)
            for model in _holding_first(told_by_readings(files))
        ]
    return [
        trial.profile
        for trial in best(list(filter(None, trials)))
        if trial.named or trial.has_counters
    ]


async def read_set_up(
    station: RegisterStation, model: Model, window: Window
) -> dict[int, int]:
    """Read the ratios, the wiring and the serial number, as far as it has them."""
    fields = (*window.ratios.values(), model.wiring, model.serial_number)
    # A copy of an Eastron may serve the values by 04h, and have no 03h.
    with suppress(IllegalFunctionError):
        return await station.gather(model.spans([f] for f in fields), model.layout)
    return {}


def _holding_first(models: Iterable[Model]) -> list[Model]:
    """Put the user's models first, and last those that need function 04h."""
    return sorted(
        models,
        key=lambda model: (
            not model.own,
            any(
                fields[0].span.address >= INPUT_REGISTERS
                for fields in model.windows[MAIN_WINDOW].values.values()
            ),
        ),
    )


class _Device:
    """A device of unknown make, which is asked nothing twice."""

    def __init__(self, station: RegisterStation) -> None:
        self._station = station
        # A refusal is an empty reply.
        self.replies: dict[Span, list[int]] = {}
        self._silence_left = _MOST_SILENCE

    async def glance(self, span: Span) -> dict[int, int]:
        """Read a few registers that it may well lack."""
        if span not in self.replies and self._silence_left > 0:
            self.replies[span] = []
            now = asyncio.get_running_loop().time
            began = now()
            try:
                async with asyncio.timeout(_MOST_SILENCE):
                    with suppress(RefusedError):
                        self.replies[span] = await self._station.read(*span)
            except EchoError:
                raise
            except BadReplyError, NoAnswerError, TimeoutError:
                # Twice, so that the next silence fits in as well.
                self._silence_left -= 2 * (now() - began)
        return dict(enumerate(self.replies.get(span, ()), span.address))

    async def first_fit(self, model: Model) -> Trial | None:
        """Return the first window that fits, or else the last that was worth trying."""
        trial = None
        for window in model.windows.values():
            if await self._is_promising(model, window):
                trial = await self.trial(model, window, named=False)
                if trial and trial.fits:
                    break
        return trial

    async def trial(self, model: Model, window: Window, *, named: bool) -> Trial | None:
        """Read all that a window has."""
        spans = model.spans(window.values.values())
        try:
            set_up = await read_set_up(self._station, model, window)
            before: list[str] = []
            for _ in range(_ATTEMPTS):
                words = set_up | await self._station.gather(spans, model.layout)
                trial = Trial(model, window, words, named)
                wrong = physics.disagreeing(trial.judged)
                if trial.fits or wrong == before or physics.impossible(trial.judged):
                    break
                before = wrong
        except EchoError:
            raise
        except BadReplyError, NoAnswerError, RefusedError:
            return None
        finally:
            # What one map lacks says nothing about another.
            self._station.forget_refusals()
        return trial

    async def _is_promising(self, model: Model, window: Window) -> bool:
        """Tell by a short request or two if a window is worth reading in full."""
        keys = window.values
        first = next((key for key in ("frequency", *VOLTAGES) if key in keys), None)
        shown = await self._glance_at(model, window, first)
        if not (
            physics.is_mains(shown.get("frequency")) or physics.live_voltages(shown)
        ):
            return False
        factor = next((key for key in keys if KEYS[key] is Quantity.POWER_FACTOR), None)
        return not physics.impossible(await self._glance_at(model, window, factor))

    async def _glance_at(
        self, model: Model, window: Window, key: str | None
    ) -> physics.Numbers:
        words = await self.glance(min(model.spans([window.values[key]]))) if key else {}
        return numbers(window, words, dict.fromkeys(window.ratios, Decimal(1)))
