"""The registry: every meter family, in the order in which a scan tries them."""

from typing import Any

from ..lines.line import Protocol
from .driver import Family
from .kw2m.driver import FAMILY as KW2M
from .me96.cclink import FAMILY as ME96_CCLINK
from .me96.modbus import FAMILY as ME96
from .me110.cclink import FAMILY as ME110
from .mpr60s.modbus import FAMILY as MPR60S

FAMILIES: tuple[Family[Any], ...] = (ME96, KW2M, MPR60S, ME96_CCLINK, ME110)


def families_on(protocol: Protocol) -> dict[str, Family[Any]]:
    """Return by name the families that speak a protocol."""
    return {family.name: family for family in FAMILIES if protocol in family.protocols}
