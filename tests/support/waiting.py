import os
import socket
import time


def wait_for(condition, seconds=40, what="the condition"):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


_given = set()


def free_port():
    """A port below the ephemeral range, from a block that only this test process uses."""
    first = 20_000 + 1000 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw9")[2:]) % 10_000
    for port in range(first, first + 1000, 2):
        if port not in _given:
            _given.add(port)
            try:
                socket.create_server(("127.0.0.1", port)).close()
            except OSError:
                continue
            return port
    raise AssertionError("no free port")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
