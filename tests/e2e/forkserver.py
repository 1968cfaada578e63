"""Import Home Assistant once, and fork a process for each start that is asked for.

Runs under the interpreter of that Home Assistant, as a script. Its standard input is
the listening socket. `forking.py` is the other end.
"""

import gc
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
import json
import logging
import os
import select
import signal
import socket
import sys

# What every start imports later. The integration itself is loaded from its folder.
LATER = (
    "homeassistant.__main__",
    "homeassistant.components.modbus",
    "homeassistant.components.usb",
    "modbus_connection.tmodbus",
    "slmp",
)


def load(script):
    spec = spec_from_file_location("confine", script)
    spec.loader.exec_module(confine := module_from_spec(spec))
    sys.addaudithook(confine.keep_to_loopback)
    # It would report a missing library, before its configuration can silence that.
    logging.getLogger("homeassistant.components.camera").setLevel(logging.CRITICAL)
    confine._load_quickly()
    gc.disable()
    for name in LATER:
        import_module(name)
    # A collection would copy every page that the forks share.
    gc.freeze()
    gc.unfreeze = lambda: None
    return confine


def callers(listener):
    """Yield each caller, until the test run that started this server has ended."""
    parent = os.getppid()
    while os.getppid() == parent:
        if select.select([listener], [], [], 1)[0]:
            yield listener.accept()[0]


def fork_for(caller):
    """Return in a new process, whose id and then exit code the caller is sent."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if pid := os.fork():
        try:
            caller.sendall(b"%d\n" % pid)
            caller.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.wait()[1]))
        finally:
            os._exit(0)


def become(caller):
    """Take on the command, environment and log that the caller sends."""
    os.setsid()
    with caller, caller.makefile() as lines:
        sys.orig_argv, environment, log = json.loads(lines.readline())
        os.dup2(caller.fileno(), 0)
    with open(log, "ab") as output:  # noqa: PTH123
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    sys.argv = sys.orig_argv[sys.orig_argv.index(sys.argv[1]) :]
    os.environ.clear()
    os.environ.update(environment)


def main():
    confine = None
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=os.dup(0)) as listener:
        for caller in callers(listener):
            confine = confine or load(sys.argv[1])
            if not os.fork():
                break
            caller.close()
        else:
            return 0
    fork_for(caller)
    become(caller)
    return confine.main()


if __name__ == "__main__":
    sys.exit(main())
