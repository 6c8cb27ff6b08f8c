"""RTMP and RTSP inside TLS, which FFmpeg opens itself."""

import select
import socket
import ssl
import threading
from contextlib import closing, suppress
from urllib.parse import urlsplit

import numpy as np
import pytest

from monitor.audio.opening import open_source
from monitor.audio.source import Source, Watchdog
from monitor.errors import AudioError
from tests.support.certificates import make_certificates
from tests.support.stations import protocols
from tests.support.stations.site import Site
from tests.support.waiting import wait_for


def reached(port):
    with suppress(ConnectionRefusedError):
        return socket.create_connection(("127.0.0.1", port))


@pytest.fixture(params=[protocols.rtmp, protocols.rtsp], ids=["rtmps", "rtsps"])
def secured(lab, request):
    """The station's address behind a server that takes the TLS off."""
    plain = urlsplit(request.param(Site("station", lab, None, None))["url"])
    make_certificates(lab.folder)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(lab.folder / "server.pem", lab.folder / "server.key")
    front = lab.enter_context(socket.create_server(("127.0.0.1", 0)))

    def serve():
        with suppress(OSError), context.wrap_socket(front.accept()[0], server_side=True) as caller:
            if not (data := caller.recv(65_536)):
                return  # it did not trust the certificate
            with wait_for(lambda: reached(plain.port)) as station:
                source = caller
                while data:
                    (station if source is caller else caller).sendall(data)
                    source = select.select([caller, station], [], [])[0][0]
                    data = source.recv(65_536)

    threading.Thread(target=serve, daemon=True).start()
    return f"{plain.scheme}s://127.0.0.1:{front.getsockname()[1]}{plain.path}"


def has_sound(url):
    with closing(open_source(Source(url), Watchdog(20))) as pieces:
        return any(np.abs(piece).max(initial=0) > 0.01 for piece in pieces)


def test_the_systems_authorities_are_trusted(lab, secured, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(lab.folder / "ca.pem"))
    assert has_sound(secured)


def test_an_unknown_authority_is_not(secured):
    with pytest.raises(AudioError):
        has_sound(secured)
