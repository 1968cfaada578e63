"""Run Home Assistant so that it neither listens on nor reaches for the network.

Settings alone cannot promise that. If its port is taken, Home Assistant falls back
to every interface; and it fetches brand icons and announces itself unasked.
Runs under the interpreter of that Home Assistant, as a script.
"""

import errno
from ipaddress import ip_address
import os
import signal
import socket
import sys
import threading
from typing import Any
from unittest.mock import Mock


def is_loopback(host: str | bytes) -> bool:
    """Tell, without a look-up, if a host is this machine's loopback."""
    try:
        return ip_address(os.fsdecode(host)).is_loopback
    except ValueError:
        return host in {"localhost", b"localhost"}


def keep_to_loopback(event: str, args: tuple[Any, ...]) -> None:
    """Refuse, as an audit hook, any socket call that names another host."""
    if not event.startswith("socket."):
        return
    match event.removeprefix("socket."), args:
        case "bind" | "connect" | "sendto" | "sendmsg", (_, (str(host), *_)):
            if not is_loopback(host):
                raise OSError(errno.ENETUNREACH, "Confined to loopback")
        case "getaddrinfo" | "gethostbyname" | "gethostbyaddr", (host, *_):
            if host is not None and not is_loopback(host):
                raise socket.gaierror(socket.EAI_NONAME, "Confined to loopback")


def _stop_with_parent() -> None:
    # The parent holds the other end of this pipe, however it ends.
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> int:  # pragma: no cover - runs under another interpreter
    """Confine this process, and hand it to Home Assistant."""
    sys.addaudithook(keep_to_loopback)
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    # Imported at every start, used only by voice assistants, and hard to install.
    sys.modules.update(pymicro_vad=Mock(), pyspeex_noise=Mock())

    from aiohttp import ThreadedResolver
    from homeassistant import __main__, bootstrap
    from homeassistant.const import RESTART_EXIT_CODE
    from homeassistant.helpers import aiohttp_client

    class Resolver(ThreadedResolver):
        real_close = ThreadedResolver.close

    # Its catalogue is out of reach, and it would say so on every page.
    bootstrap.DEFAULT_INTEGRATIONS.discard("marketplace")
    # The usual resolver is written in C, where the hook cannot see it.
    vars(aiohttp_client)["_async_make_resolver"] = lambda _: Resolver()
    if (code := __main__.main()) == RESTART_EXIT_CODE:
        os.execv(sys.executable, sys.orig_argv)
    return code


if __name__ == "__main__":
    sys.exit(main())
