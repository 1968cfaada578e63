"""The ten models and their wirings."""

from enum import StrEnum
from typing import NamedTuple


class Wiring(StrEnum):
    """7.2(1), in the order of the codes 1 to 6."""

    SINGLE = "1P2W"
    SPLIT_1N3 = "1P3W_1N3"
    DELTA_2CT = "3P3W_2CT"
    STAR = "3P4W"
    SPLIT_1N2 = "1P3W_1N2"
    DELTA_3CT = "3P3W_3CT"

    @property
    def code(self) -> int:
        """The number that stands for it."""
        return list(Wiring).index(self) + 1

    @property
    def system(self) -> str:
        """3P4W, 3P3W, 1P3W or 1P2W."""
        return self[:4]

    @property
    def phases(self) -> int:
        """The number of live conductors."""
        return {"1P2W": 1, "1P3W": 2}.get(self.system, 3)


class Model(NamedTuple):
    """One type of ME96."""

    name: str
    series: str
    """NSR, SSH, SSR or SSE."""
    version: int
    """0 for the first, 1 for ver. A, 2 for ver. B."""
    code: int

    @property
    def wirings(self) -> tuple[Wiring, ...]:
        """The wirings that it can be set to."""
        return tuple(w for w in Wiring if self.series != "NSR" or w.phases == 3)

    @property
    def takes_ethernet(self) -> bool:
        """Whether the Ethernet and logging modules fit."""
        return self.series in {"SSH", "SSR"} and self.version >= 1

    @property
    def has_log(self) -> bool:
        """Whether it has built-in logging."""
        return self.takes_ethernet and self.version == 2


# 7.2(11)
MODELS = {
    model.name: model
    for model in (
        Model("ME96NSR", "NSR", 0, 0),
        Model("ME96SSE", "SSE", 0, 0x212),
        Model("ME96SSR", "SSR", 0, 0x213),
        Model("ME96SSH", "SSH", 0, 0x214),
        Model("ME96SSEA", "SSE", 1, 0x215),
        Model("ME96SSRA", "SSR", 1, 0x216),
        Model("ME96SSHA", "SSH", 1, 0x217),
        Model("ME96SSEB", "SSE", 2, 0x219),
        Model("ME96SSRB", "SSR", 2, 0x21A),
        Model("ME96SSHB", "SSH", 2, 0x21B),
    )
}
