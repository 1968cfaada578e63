"""Follow a KW2M that is rewired, replaced or extended.

Its set-up is only inferred, and the user may have corrected it. So an answer changes
when the readings change from showing one thing to showing another, and not merely
because they disagree with it.
"""

from dataclasses import replace

from ...lines.line import RegisterStation
from ..driver import Profile, Trait
from .models import SLOTS
from .set_up import model_shown, proposal, read_slot, wiring_shown, with_loads


class SetUpWatch:
    """Remembers what one meter's readings last showed."""

    def __init__(self, station: RegisterStation, profile: Profile) -> None:
        """Start from what the scan saw, or else from the first look."""
        self._station = station
        self._profile = profile
        self._detected = dict(profile.detected)
        # The last place in which a unit showed. Units are fitted in a row, so those
        # before it are there. Any after it read the same whether idle or removed.
        self.last_unit = 0

    async def present_profile(self) -> Profile:
        """Return the profile with whatever has changed on the meter."""
        before, now = self._detected, await self._look()
        answers: dict[str, Trait] = {
            key: now[key]
            for key in ("model", "wiring")
            if key in before and now[key] != before[key]
        }
        for number in SLOTS:
            key = f"unit{number}"
            kind, answer = str(now[key]), str(self._profile.answer(key) or "none")
            # An earlier release took a leakage unit at 0 mA for a power unit.
            mistaken = kind == "leakage" and answer.startswith("power")
            seen = before.get(key, "power" if mistaken else kind)
            if kind != seen and not answer.startswith(kind):
                answers[key] = await proposal(self._station, number, kind)
        profile = await with_loads(self._station, self._profile.answered(answers))
        if profile != self._profile:
            return replace(profile, detected=now)
        self._detected = now
        return profile

    async def find_last_unit(self) -> None:
        """Look between refreshes whether the last units are still there."""
        while self.last_unit:
            slot = await read_slot(self._station, self.last_unit)
            if slot.kind or slot.has_frequency:
                return
            self.last_unit -= 1

    async def _look(self) -> dict[str, Trait]:
        """Return what the readings show, or last showed where they do not tell now."""
        now: dict[str, Trait] = {f"unit{number}": "none" for number in SLOTS}
        now |= self._detected
        if model := await model_shown(self._station):
            now["model"] = model
        if wiring := await wiring_shown(self._station):
            now["wiring"] = wiring
        last_unit = 0
        for number in SLOTS:
            unit, frequency = f"unit{number}", f"frequency{number}"
            kind, has_frequency, guessed = await read_slot(self._station, number)
            if kind or has_frequency:
                last_unit = number
            # A unit that reads zeros may just be idle. It has gone if it used to give
            # the frequency, and the main unit has voltage before and after.
            if has_frequency:
                now[frequency] = True
            elif now.get(frequency) and wiring and await wiring_shown(self._station):
                now |= {unit: "none", frequency: False}
            named = self._profile.answer(unit) not in (None, "none")
            if kind and not (guessed and named):
                now[unit] = kind
            # Units are fitted in a row. The first look finds those behind an idle one.
            if self._detected and not (
                has_frequency or self._any_unit_from(number, now)
            ):
                break
        self.last_unit = last_unit
        return now

    def _any_unit_from(self, first: int, now: dict[str, Trait]) -> bool:
        return any(
            answer not in (None, "none")
            for key in (f"unit{number}" for number in SLOTS if number >= first)
            for answer in (now[key], self._detected[key], self._profile.answer(key))
        )
