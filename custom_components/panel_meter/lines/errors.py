"""What can go wrong on a line, whatever its protocol."""

from typing import ClassVar


class LineError(Exception):
    """An exchange failed.

    `reason` and `placeholders` select and fill the message that the user sees.
    """

    default_reason: ClassVar[str] = "line_error"

    def __init__(
        self, detail: str = "", /, reason: str | None = None, **placeholders: str
    ) -> None:
        """Keep the technical detail for the log apart from the user's message."""
        self.reason = reason or self.default_reason
        self.placeholders = placeholders
        super().__init__(detail or self.reason)


class LinkError(LineError):
    """The port or socket cannot be used, so no meter on it can be reached.

    Reasons: cannot_connect, port_closed, hung_up, unknown_host, device_missing,
    device_busy, device_denied, not_serial, settings_refused, link_in_use, line_held.
    """

    default_reason = "cannot_connect"


class DroppedError(LinkError):
    """The link broke during an exchange, so the request may have got through."""


class NoAnswerError(LineError):
    """The meter stayed silent, or a gateway said that it did."""

    default_reason = "no_answer"


class GatewayNoAnswerError(NoAnswerError):
    """The gateway itself answered, to say that the meter did not."""


class BadReplyError(LineError):
    """What came back cannot be trusted, and was dropped whole."""

    default_reason = "bad_reply"


class ForeignReplyError(BadReplyError):
    """Only sound frames from other addresses came, which is no sign of this one."""


class EchoError(BadReplyError):
    """The adapter hands back what is sent."""

    default_reason = "echo"


class RefusedError(LineError):
    """The meter understood the request and said no."""

    default_reason = "refused"


class IllegalFunctionError(RefusedError):
    """The meter has no such function or command."""

    default_reason = "illegal_function"


class IllegalAddressError(RefusedError):
    """The meter has no such register or item."""

    default_reason = "illegal_address"


class IllegalValueError(RefusedError):
    """The meter does not take the value."""

    default_reason = "illegal_value"


class BusyError(RefusedError):
    """The meter cannot serve the request now, as in its set-up menu."""

    default_reason = "busy"
