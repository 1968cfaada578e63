"""The ME110SR-C on CC-Link, the only protocol that it has."""

from ...lines.cclink.station import CcLinkStation
from ...lines.line import Protocol
from ..cclink import items
from ..cclink.driver import ChannelDriver, has, identify
from ..driver import Clock, Family, Profile, Question
from ..me96.models import MANUFACTURER
from .table import WIRINGS, channels

_PLAIN = Profile("me110", "ME110SR-C", "3p3w")


async def recognise(station: CcLinkStation) -> Profile | None:
    """Tell it from an ME96 by the time constant of its power demand."""
    if not await has(station, items.setting("power_demand_time")):
        return None
    return await identify(station, _PLAIN, WIRINGS)


def _driver(profile: Profile, station: CcLinkStation, _: Clock) -> ChannelDriver:
    table = channels(profile.wiring, bool(profile.traits.get("harmonics")))
    return ChannelDriver(profile, station, table, WIRINGS)


FAMILY = Family(
    name=_PLAIN.family,
    manufacturer=MANUFACTURER,
    protocols=frozenset({Protocol.CCLINK}),
    models={_PLAIN.model: _PLAIN},
    recognise=recognise,
    driver=_driver,
    questions=lambda _: [Question("harmonics")],
)
