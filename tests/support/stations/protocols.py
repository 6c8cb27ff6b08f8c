"""Stations that each speak another protocol."""

import base64
import os
import shutil
import socket
import ssl
import struct
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from tests.support.certificates import make_certificates
from tests.support.sound import RATE, chatter, encode, save
from tests.support.stations.site import (
    LENGTH,
    on_air,
    programme,
    station,
)
from tests.support.waiting import free_port, wait_for


@station
def https_with_login_and_header(site):
    make_certificates(site.folder)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(site.folder / "server.pem", site.folder / "server.key")
    site.radio = site.lab.radio(tls=context)

    def handler(caller):
        login = "Basic " + base64.b64encode(b"room:open-sesame").decode()
        if (caller.headers.get("authorization"), caller.headers.get("x-key")) != (
            login,
            "key-from-the-environment",
        ):
            return caller.reply(status="HTTP/1.0 401 Unauthorized")
        caller.reply()
        return caller.play(on_air(), site.begin())

    return {
        "url": site.route(handler) + "?token=url-token",
        "ca_file": site.folder / "ca.pem",
        "username": "room",
        "password": "open-sesame",
        "headers": {"X-Key": "${STATION_KEY}"},
    }


def _answers(port):
    """Icecast listens before it is ready to serve."""
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 5) as connection:
        connection.sendall(b"GET /live HTTP/1.0\r\n\r\n")
        return connection.recv(4) == b"HTTP"


@station
def icecast(site):
    port, _ = free_port(), site.wav()
    folder = tempfile.mkdtemp()  # Icecast gives up root, and must still reach its logs
    site.lab.callback(shutil.rmtree, folder)
    os.chmod(folder, 0o777)
    owner = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>" * (
        os.geteuid() == 0
    )
    (site.folder / "icecast.xml").write_text(
        "<icecast><hostname>127.0.0.1</hostname>"
        "<authentication><source-password>source</source-password></authentication>"
        f"<listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>"
        f"<paths><logdir>{folder}</logdir><webroot>{folder}</webroot><adminroot>{folder}</adminroot></paths>"
        f"<security><chroot>0</chroot>{owner}</security></icecast>"
    )
    site.lab.callback(lambda: [print(log.read_text()) for log in Path(folder).glob("*.log")])
    site.lab.program("icecast2", "-c", site.folder / "icecast.xml", stderr=None)
    wait_for(lambda: _answers(port), what="Icecast")
    mount = f"icecast://source:source@127.0.0.1:{port}/live"
    output = ("-c:a", "aac", "-content_type", "audio/aac", "-f", "adts", mount)

    def send():
        """As a studio's encoder does, it connects again if Icecast refuses it or cuts it off."""
        while site.now < LENGTH and site.broadcast(*output, start=round(site.now, 2)).wait() > 0:
            print("Icecast's source failed, and connects again")

    site.later(send)
    return {"url": f"http://127.0.0.1:{port}/live"}


@station
def television_with_two_languages(site):
    url, _ = f"udp://127.0.0.1:{free_port()}", site.wav()
    others = [
        "-re",
        "-i",
        save(site.folder / "other.wav", chatter(LENGTH, 5)),
        "-re",
        "-f",
        "lavfi",
        "-i",
        "color=s=64x48:r=25",
    ]
    tracks = [
        "-map",
        "2",
        "-map",
        "1",
        "-map",
        "0",
        "-metadata:s:a:0",
        "language=fra",
        "-metadata:s:a:1",
        "language=eng",
    ]
    site.later(
        lambda: site.broadcast(
            *others, *tracks, "-ar", 48_000, "-shortest", "-f", "mpegts", f"{url}?pkt_size=1316"
        )
    )
    return {"url": url, "track": "en"}


@station
def rtp(site):
    url, _ = f"rtp://127.0.0.1:{free_port()}", site.wav()
    site.later(lambda: site.broadcast("-c:a", "mp2", "-ar", 48_000, "-f", "rtp_mpegts", url))
    return {"url": url}


def _served_by_ffmpeg(site, *output):
    """ffmpeg waits for its one caller, so the programme begins with the connection."""
    site.wav()
    site.broadcast(*output)
    site.began = None


@station
def rtmp(site):
    url = f"rtmp://127.0.0.1:{free_port()}/live/key"
    _served_by_ffmpeg(site, "-c:a", "aac", "-f", "flv", "-listen", 1, url)
    return {"url": url}


@station
def srt(site):
    url = f"srt://127.0.0.1:{free_port()}"
    _served_by_ffmpeg(site, "-c:a", "mp2", "-ar", 48_000, "-f", "mpegts", f"{url}?mode=listener")
    return {"url": url}


@station
def dash(site):
    encode(programme(), "-c:a", "aac", "-seg_duration", 4, site.folder / "a.mpd")
    for path in site.folder.iterdir():
        site.radio.file(f"/{site.name}/{path.name}", path.read_bytes())
    return {"url": f"{site.radio.base}/{site.name}/a.mpd"}


@station
def rtsp(site):
    """The least of RTSP that a player needs, with the sound interleaved on the connection."""
    server = site.lab.enter_context(socket.create_server(("127.0.0.1", 0)))
    description = "v=0\r\ns=news\r\nt=0 0\r\nm=audio 0 RTP/AVP 96\r\n"
    description += f"a=rtpmap:96 L16/{RATE}/1\r\na=control:a\r\n"
    extras = {
        "DESCRIBE": "Content-Type: application/sdp\r\n"
        f"Content-Length: {len(description)}\r\n\r\n{description}",
        "SETUP": "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
    }

    def serve():
        with suppress(OSError), server.accept()[0] as connection, connection.makefile() as file:
            method = None
            while method != "PLAY":
                if not (lines := list(iter(lambda: file.readline().strip(), ""))):
                    return
                method = lines[0].split()[0]
                sequence = next(line for line in lines if line.startswith("CSeq"))
                ending = extras.get(method, "\r\n")
                connection.sendall(f"RTSP/1.0 200 OK\r\n{sequence}\r\n{ending}".encode())
            samples = (programme() * 32767).astype(">i2")
            for number, first in enumerate(range(0, len(samples), 640)):
                time.sleep(max((first + 640) / RATE - site.now, 0))
                packet = (
                    struct.pack(">BBHII", 0x80, 96, number, first, 1)
                    + samples[first : first + 640].tobytes()
                )
                connection.sendall(struct.pack(">cBH", b"$", 0, len(packet)) + packet)

    threading.Thread(target=serve, daemon=True).start()
    return {"url": f"rtsp://127.0.0.1:{server.getsockname()[1]}/news"}
