"""How long a line waits."""

from dataclasses import dataclass

LEAST_HORIZON = 3.0


@dataclass(frozen=True, slots=True)
class Timing:
    """Seconds to wait for a reply, and to keep quiet between exchanges."""

    # The meters may take a full second, and the reply takes time on the wire.
    timeout: float = 1.5
    gap: float = 0.0

    @property
    def horizon(self) -> float:
        """Seconds after a request during which its reply may still arrive."""
        return max(2 * self.timeout, LEAST_HORIZON)
