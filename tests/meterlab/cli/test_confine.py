"""The hook is only asked here: no socket is opened."""

import pytest

from meterlab.hass.confine import keep_to_loopback


@pytest.mark.parametrize(
    ("event", "args"),
    [
        ("socket.bind", (None, ("", 8123))),
        ("socket.bind", (None, ("0.0.0.0", 8123))),
        ("socket.bind", (None, ("::", 8123, 0, 0))),
        ("socket.connect", (None, ("192.0.2.1", 443))),
        ("socket.sendto", (None, ("192.0.2.1", 5353))),
        ("socket.getaddrinfo", ("example.com", 443, 0, 0, 0)),
        ("socket.getaddrinfo", (b"example.com", 443, 0, 0, 0)),
    ],
)
def test_all_that_is_not_loopback_is_refused(event, args):
    with pytest.raises(OSError, match="Confined to loopback"):
        keep_to_loopback(event, args)


@pytest.mark.parametrize(
    ("event", "args"),
    [
        ("socket.bind", (None, ("127.0.0.1", 8123))),
        ("socket.connect", (None, ("::1", 502, 0, 0))),
        ("socket.connect", (None, "a-unix-socket")),
        ("socket.sendmsg", (None, None)),
        ("socket.getaddrinfo", ("localhost", 502, 0, 0, 0)),
        ("open", ("example.com", "r", 0)),
    ],
)
def test_loopback_and_all_else_passes(event, args):
    assert keep_to_loopback(event, args) is None
