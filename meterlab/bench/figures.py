"""What a scenario reports."""

from dataclasses import dataclass


class BenchError(Exception):
    """A scenario could not take its figures."""


@dataclass(frozen=True, slots=True)
class Figure:
    """A measured value and its target, if it has one."""

    name: str
    value: float
    unit: str = ""
    most: float | None = None
    least: float | None = None

    @property
    def met(self) -> bool | None:
        """Whether it is within its target; None without one."""
        if self.most is not None:
            return self.value <= self.most
        return None if self.least is None else self.value >= self.least

    @property
    def shown(self) -> str:
        """The value, with its unit."""
        # A narrow miss must not round to its target.
        return self._text(self.value, 5 if self.met is False else 3)

    @property
    def target(self) -> str:
        """The target in words."""
        if self.most is not None:
            return f"at most {self._text(self.most)}"
        return "" if self.least is None else f"at least {self._text(self.least)}"

    def _text(self, value: float, digits: int = 3) -> str:
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{digits}g}"
        return f"{number} {self.unit}".rstrip()
