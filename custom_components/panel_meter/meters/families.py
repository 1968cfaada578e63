"""The registry: every meter family, in the order in which a scan tries them."""

from typing import Any

from ..lines.line import Protocol
from .driver import Family, Profile
from .files import driver as described
from .files.folder import SHIPPED, MeterFiles
from .files.model import FAMILY as FILES
from .kw2m.driver import FAMILY as KW2M
from .me96.cclink import FAMILY as ME96_CCLINK
from .me96.modbus import FAMILY as ME96
from .me110.cclink import FAMILY as ME110
from .mpr60s.modbus import FAMILY as MPR60S

FAMILIES: tuple[Family[Any], ...] = (ME96, KW2M, MPR60S, ME96_CCLINK, ME110)


def families_on(
    protocol: Protocol, files: MeterFiles = SHIPPED
) -> dict[str, Family[Any]]:
    """Return by name the families that speak a protocol. All files make one."""
    families = (*FAMILIES, described.family(files))
    return {family.name: family for family in families if protocol in family.protocols}


def family_of(protocol: Protocol, profile: Profile, files: MeterFiles) -> Family[Any]:
    """Return a meter's family. That of a file has the meter's own maker and pause."""
    if profile.family == FILES:
        return described.family(files, profile.model)
    return families_on(protocol)[profile.family]
