"""A web server on loopback that does whatever a test's handlers tell it to."""

import queue
import socketserver
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tests.support.sound import MP3_BYTES, RATE, mp3


@dataclass
class Caller:
    socket: object
    path: str
    headers: dict
    number: int
    """How many requests for this path came before."""
    closing: threading.Event

    def reply(self, kind="audio/mpeg", status="HTTP/1.0 200 OK", body=b"", **headers):
        lines = [
            status,
            f"Content-Type: {kind}",
            *(f"{k.replace('_', '-')}: {v}" for k, v in headers.items()),
        ]
        self.socket.sendall("\r\n".join([*lines, "", ""]).encode() + body)

    def play(self, data, began, start=0.0, end=float("inf"), rate=MP3_BYTES, hold=True):
        """Seconds `start` to `end` of a programme on the air since `began`, as they fall due."""
        sent, last = round(start * rate), min(end * rate, len(data))
        while sent < last and not self.closing.wait(0.04):
            due = int(min((time.time() - began) * rate, last))
            self.socket.sendall(data[sent:due])
            sent = max(sent, due)
        if sent >= len(data) and hold:
            self.hold()

    def hold(self):
        """Keeps the connection open, and sends nothing."""
        self.closing.wait()


class Radio(socketserver.ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True
    block_on_close = False
    request_queue_size = 256

    def __init__(self, port=0, tls=None):
        super().__init__(("127.0.0.1", port), _Handler)
        self.routes, self.requests, self.closing = {}, [], threading.Event()
        self.base = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_address[1]}"
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def route(self, path, handler):
        self.routes[path] = handler
        return self.base + path

    def file(self, path, body, kind="application/octet-stream"):
        return self.route(
            path, lambda caller: caller.reply(kind, body=body, Content_Length=len(body))
        )

    def once(self, path, data):
        """All of `data` as fast as it is taken, and nothing more to that or any later caller."""

        def handler(caller):
            caller.reply(body=b"" if caller.number else data)
            caller.hold()

        return self.route(path, handler)

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        with suppress(OSError, IndexError):
            target = self.rfile.readline().decode().split()[1]
            lines = iter(lambda: self.rfile.readline().decode().strip(), "")
            headers = {
                name.lower(): value for name, _, value in (line.partition(": ") for line in lines)
            }
            path = target.partition("?")[0]
            number = sum(seen == path for _, seen in self.server.requests)
            self.server.requests.append((time.time(), path))
            caller = Caller(self.connection, target, headers, number, self.server.closing)
            handler = self.server.routes.get(path) or self.server.routes.get(
                path.rpartition("/")[0] + "/*"
            )
            handler(caller) if handler else caller.reply(status="HTTP/1.0 404 Not Found")


class Studio:
    """A stream that says what it is told to, when it is told to, faster than real time."""

    def __init__(self, radio, path="/studio"):
        self._script = queue.Queue()
        self._callers = 0
        self.url = radio.route(path, self._serve)

    def say(self, sound):
        self._script.put(mp3(np.pad(sound, (0, 2 * RATE))))

    def _serve(self, caller):
        self._callers = mine = self._callers + 1
        caller.reply()
        quiet = mp3(np.zeros(RATE // 2))
        while not caller.closing.is_set() and mine == self._callers:
            try:
                data = self._script.get(timeout=0.5)
            except queue.Empty:
                data = quiet
            if mine != self._callers:
                return self._script.put(data)
            caller.socket.sendall(data)
        return None
