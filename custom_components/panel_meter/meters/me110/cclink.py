"""The ME110SR-C on CC-Link, the only protocol that it has."""

from ...lines.cclink.listener import Listener
from ...lines.cclink.station import CcLinkStation
from ...lines.line import Protocol
from ..cclink import items
from ..cclink.channels import Channel
from ..cclink.driver import ChannelDriver, has, identify
from ..cclink.listening import PlcListeningDriver
from ..driver import Clock, Driver, Family, Profile, Question
from ..listening import HEARD
from ..me96.models import MANUFACTURER
from .table import WIRINGS, channels

_PLAIN = Profile("me110", "ME110SR-C", "3p3w")


async def recognise(station: CcLinkStation | Listener) -> Profile | None:
    """Tell it from an ME96 by the time constant of its power demand."""
    if isinstance(station, Listener) or not await has(
        station, items.setting("power_demand_time")
    ):
        return None
    return await identify(station, _PLAIN, WIRINGS)


def wirings(_: Profile) -> dict[int, str]:
    """Return the wirings by code."""
    return WIRINGS


def table(profile: Profile, *, harmonics: bool) -> dict[str, Channel]:
    """Return a meter's channels by key."""
    return channels(profile.wiring, harmonics)


def _driver(profile: Profile, station: CcLinkStation | Listener, _: Clock) -> Driver:
    if isinstance(station, Listener):
        return PlcListeningDriver(
            profile, station, table(profile, harmonics=True), WIRINGS
        )
    own = table(profile, harmonics=bool(profile.traits.get("harmonics")))
    return ChannelDriver(profile, station, own, WIRINGS)


def _questions(profile: Profile) -> list[Question]:
    if HEARD in profile.traits:
        return [Question("wiring", tuple(WIRINGS.values()))]
    return [Question("harmonics")]


FAMILY = Family(
    name=_PLAIN.family,
    manufacturer=MANUFACTURER,
    protocols=frozenset({Protocol.CCLINK}),
    models={_PLAIN.model: _PLAIN},
    recognise=recognise,
    driver=_driver,
    questions=_questions,
)
