"""The form on which the user ticks the stations that may be written to."""

from collections.abc import Mapping, Sequence
from typing import Any, override

import probatio

from ...lines.cclink.devices import Refresh
from ...lines.errors import LineError
from ...lines.registers.scan import listed
from ...runtime.kinds.cclink import CONF_STATIONS
from ..parsing import InputError
from ..scanner import Consent
from ..selectors import tick_boxes
from .form import refuse_overlap


class StationConsent(Consent):
    """No station starts ticked, since an idle drive looks like a meter."""

    def __init__(
        self,
        refresh: Refresh,
        offered: Sequence[int],
        obstacles: Mapping[int, LineError],
        *,
        needs_all: bool,
    ) -> None:
        """Offer stations. Raises `InputError` if they cannot be driven safely."""
        refuse_overlap(refresh, offered)
        self.ticked: list[int] = []
        self._needed = set(offered if needs_all else ())
        boxes = tick_boxes({str(station): str(station) for station in offered})
        self.fields = {probatio.Optional(CONF_STATIONS, default=[]): boxes}
        rows = (f"- **{station}**: {refresh.written(station)}" for station in offered)
        in_error = {
            station
            for station, obstacle in obstacles.items()
            if obstacle.reason == "station_in_error"
        }
        self.placeholders = {
            "devices": "\n".join(rows),
            "in_use": listed(obstacles.keys() - in_error) or "–",
            "in_error": listed(in_error) or "–",
        }

    @override
    def take(self, answers: dict[str, Any]) -> None:
        ticked = set(map(int, answers[CONF_STATIONS]))
        if missing := self._needed - ticked:
            raise InputError("base", "stations_not_ticked", stations=listed(missing))
        if not ticked:
            raise InputError("base", "nothing_chosen")
        self.ticked = sorted(ticked)
