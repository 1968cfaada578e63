"""The registry: every meter family, in the order in which a scan tries them."""

from typing import Any

from ..lines.line import Protocol
from .driver import Family, Profile
from .files import driver as described
from .files.chart import FileChart
from .files.folder import SHIPPED, MeterFiles
from .files.model import FAMILY as FILES
from .kw2m.chart import Kw2mChart
from .kw2m.driver import FAMILY as KW2M
from .me96.cclink import FAMILY as ME96_CCLINK
from .me96.chart import Me96Chart
from .me96.modbus import FAMILY as ME96
from .me110.cclink import FAMILY as ME110
from .mpr60s.chart import Mpr60sChart
from .mpr60s.modbus import FAMILY as MPR60S
from .overheard.chart import Chart
from .overheard.driver import or_overheard

_CHARTS = {ME96.name: Me96Chart(), KW2M.name: Kw2mChart(), MPR60S.name: Mpr60sChart()}
FAMILIES: tuple[Family[Any], ...] = (
    *(or_overheard(family, _CHARTS[family.name]) for family in (ME96, KW2M, MPR60S)),
    ME96_CCLINK,
    ME110,
)


def charts(files: MeterFiles) -> dict[str, Chart]:
    """Return by family what the registers mean on a Modbus line that only listens."""
    return {FILES: FileChart(files), **_CHARTS}


def families_on(
    protocol: Protocol, files: MeterFiles = SHIPPED
) -> dict[str, Family[Any]]:
    """Return by name the families that speak a protocol. All files make one."""
    families = (*FAMILIES, _described(files))
    return {family.name: family for family in families if protocol in family.protocols}


def family_of(protocol: Protocol, profile: Profile, files: MeterFiles) -> Family[Any]:
    """Return a meter's family. That of a file has the meter's own maker and pause."""
    if profile.family == FILES:
        return _described(files, profile.model)
    return families_on(protocol)[profile.family]


def _described(files: MeterFiles, model: str = "") -> Family[Any]:
    return or_overheard(described.family(files, model), FileChart(files))
