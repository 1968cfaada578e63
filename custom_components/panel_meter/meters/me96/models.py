"""The ten models, their wirings, and what each pairing can do."""

from dataclasses import dataclass

from ..driver import Profile, Question

NAME = "me96"
MANUFACTURER = "Mitsubishi Electric"
NSR = "ME96NSR"
# The most seconds from a setting until it measures again (CC-Link manual, 7.2.2).
RESTART_TIME = 4

# 7.2(11); the NSR has no code.
MODEL_CODES = {
    0x0212: "ME96SSE",
    0x0213: "ME96SSR",
    0x0214: "ME96SSH",
    0x0215: "ME96SSEA",
    0x0216: "ME96SSRA",
    0x0217: "ME96SSHA",
    0x0219: "ME96SSEB",
    0x021A: "ME96SSRB",
    0x021B: "ME96SSHB",
}
# 7.2(1)
WIRING_CODES = {
    1: "1p2w",
    2: "1p3w_1n3",
    3: "3p3w_2ct",
    4: "3p4w",
    5: "1p3w_1n2",
    6: "3p3w_3ct",
}
PROFILES = {
    model: Profile(NAME, model, "3p4w") for model in (NSR, *MODEL_CODES.values())
}


@dataclass(frozen=True, slots=True)
class Variant:
    """A model in a wiring: one column of the tables in 7.1."""

    model: str
    wiring: str

    @property
    def nsr(self) -> bool:
        """Whether this is the older model, which states no factors."""
        return self.model == NSR

    @property
    def high(self) -> bool:
        """Whether this is an SSH of any version."""
        return self.model.startswith("ME96SSH")

    @property
    def economy(self) -> bool:
        """Whether this is an SSE of any version."""
        return self.model.startswith("ME96SSE")

    @property
    def full(self) -> bool:
        """Whether this is an SSH or SSR of any version."""
        return not (self.nsr or self.economy)

    @property
    def since_a(self) -> bool:
        """Whether note *4 applies."""
        return self.model.endswith(("A", "B"))

    @property
    def since_b(self) -> bool:
        """Whether note *7 applies."""
        return self.model.endswith("B")

    @property
    def full_a(self) -> bool:
        """Whether this is an SSH or SSR of version A or B."""
        return self.full and self.since_a

    @property
    def full_b(self) -> bool:
        """Whether this is an SSHB or SSRB."""
        return self.full and self.since_b

    @property
    def four_wire(self) -> bool:
        """Whether the wiring is 3P4W."""
        return self.wiring == "3p4w"

    @property
    def two_wire(self) -> bool:
        """Whether the wiring is 1P2W."""
        return self.wiring == "1p2w"

    @property
    def wirings(self) -> tuple[str, ...]:
        """The wirings that the model allows."""
        return tuple(
            wiring
            for wiring in sorted(WIRING_CODES.values(), reverse=True)
            if wiring.startswith("3p") or not self.nsr
        )

    def terminals(self, *, ethernet: bool, logger: bool) -> tuple[int, int]:
        """Return the most digital inputs and outputs that it can have.

        They are on a module, in the one slot that all but the SSE have. Of the modules
        that Modbus reveals, only the SSHB's ME-0040MT2 has any: four inputs.
        """
        if self.economy or logger:
            return 0, 0
        if ethernet:
            return 4 if self.high and self.since_b else 0, 0
        return 5, 2

    @property
    def has_demand(self) -> bool:
        """Whether it measures current demand and total harmonics."""
        return self.since_a or not self.economy

    @property
    def has_reactive(self) -> bool:
        """Whether it measures reactive power and energy, and exported energy."""
        return self.since_b or not self.economy

    @property
    def has_rolling_demand(self) -> bool:
        """Whether it measures the rolling demand of active power."""
        return self.high or self.full_a

    @property
    def has_unbalance(self) -> bool:
        """Whether it measures unbalance."""
        return self.full_b and not self.two_wire

    @property
    def orders(self) -> range:
        """The harmonic orders that it measures."""
        if self.economy:
            return range(0)
        return range(1, 32 if self.high else 20 if self.since_a else 14, 2)

    @property
    def periods(self) -> range:
        """The numbers of its periodic energy counters."""
        return range(1, 4 if self.full_b else 3 if self.full else 1)


def variant_of(profile: Profile) -> Variant:
    """Return the column of the tables that a profile stands for."""
    return Variant(profile.model, profile.wiring)


def questions(profile: Profile) -> list[Question]:
    """Ask about the hundreds of per-order harmonics, where there are any."""
    return [Question("harmonics")] if variant_of(profile).orders else []
