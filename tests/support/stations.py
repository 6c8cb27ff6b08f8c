"""Stations that misbehave, or speak an unusual protocol.

Each puts the same programme on the air: EARLY's sentence, some chatter, then LATE's sentence at
LATE_AT seconds. Any fault falls between the two. A station is a function of a `Site`; it returns
its stream's settings, and sets `site.began` to when the programme went on the air.
"""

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
from functools import cache

import numpy as np

from tests.support.certificates import make_certificates
from tests.support.sound import MP3_BYTES, RATE, chatter, encode, mp3, save, sentence
from tests.support.waiting import free_port, is_listening, wait_for

EARLY, LATE = "Philadelphia", "Florence Nightingale"
LATE_AT, LENGTH = 20, 60
# Where LATE starts within its sentence.
LATE_OFFSET = 1.3
STATIONS = {}


def station(function):
    STATIONS[function.__name__] = function
    return function


@cache
def programme():
    parts = [
        chatter(2, 1),
        sentence(EARLY, seconds=5),
        chatter(LATE_AT - 7, 2),
        sentence(LATE, seconds=5),
    ]
    return np.concatenate([*parts, chatter(LENGTH - LATE_AT - 5, 3)])


@cache
def on_air():
    return mp3(programme())


def part(start, end=LENGTH):
    return programme()[start * RATE : end * RATE]


class Site:
    def __init__(self, name, lab, radio, daemon_started):
        self.name, self.lab, self.radio, self._started = name, lab, radio, daemon_started
        self.folder = lab.folder / name
        self.folder.mkdir()
        self.began = None

    def begin(self):
        self.began = self.began or time.time()
        return self.began

    @property
    def now(self):
        return time.time() - self.begin()

    def route(self, handler, leaf="live"):
        def while_on_air(caller):
            over = self.began and self.now > LENGTH
            return caller.reply(status="HTTP/1.0 410 Gone") if over else handler(caller)

        return self.radio.route(f"/{self.name}/{leaf}", while_on_air)

    def live(self, data, kind="audio/mpeg", rate=MP3_BYTES, leaf="live"):
        def handler(caller):
            caller.reply(kind)
            caller.play(data, self.begin(), self.now if caller.number else 0, rate=rate)

        return self.route(handler, leaf)

    def later(self, action):
        """In the background, once the daemon is up."""
        threading.Thread(target=lambda: self._started.wait() and action(), daemon=True).start()

    def wav(self):
        return save(self.folder / "programme.wav", programme())

    def broadcast(self, *output, start=0, seconds=LENGTH):
        """ffmpeg sends the programme at its natural pace."""
        source = ["-re", "-ss", start, "-t", seconds, "-i", self.folder / "programme.wav"]
        self.began = time.time() - start
        return self.lab.program("ffmpeg", *source, *output)


@station
def icy_status_line_and_metadata(site):
    title = b"StreamTitle='<b>The news</b>';".ljust(32, b"\0")
    blocks = [on_air()[n : n + 1024] for n in range(0, len(on_air()), 1024)]
    data = b"".join(block + bytes([2]) + title for block in blocks)

    def handler(caller):
        caller.reply(status="ICY 200 OK", icy_metaint=1024)
        caller.play(data, site.begin(), rate=MP3_BYTES * 1057 / 1024)

    return {"url": site.route(handler)}


@station
def closes_as_if_ended(site):
    def handler(caller):
        caller.reply()
        caller.play(on_air(), site.begin(), site.now, LENGTH if caller.number else 9)

    return {"url": site.route(handler)}


@station
def down_at_start(site):
    port = free_port()

    def come_up():
        time.sleep(2)
        site.radio = site.lab.radio(port)
        site.live(on_air())

    site.later(come_up)
    return {"url": f"http://127.0.0.1:{port}/{site.name}/live"}


@station
def accepts_and_drops(site):
    def handler(caller):
        if caller.number >= 3:
            caller.reply()
            caller.play(on_air(), site.begin())

    return {"url": site.route(handler)}


@station
def open_and_silent(site):
    def handler(caller):
        caller.reply()
        caller.play(on_air(), site.begin(), site.now, LENGTH if caller.number else 9)
        caller.hold()

    return {"url": site.route(handler), "stall_after": 4}


@station
def udp_stops_and_returns(site):
    url, _ = f"udp://127.0.0.1:{free_port()}", site.wav()
    output = [
        "-c:a",
        "mp2",
        "-ar",
        48_000,
        "-pes_payload_size",
        0,
        "-f",
        "mpegts",
        f"{url}?pkt_size=564",
    ]

    def send():
        site.broadcast(*output, seconds=8).wait()
        time.sleep(5)
        site.broadcast(*output, start=13, seconds=14)  # and then it stops for good

    site.later(send)
    return {"url": url, "stall_after": 3}


@station
def chained_ogg(site):
    short = ["-page_duration", 200_000, "-f", "ogg", "-"]
    links = [
        (0, encode(part(0, 9), "-c:a", "libvorbis", "-ar", 22_050, "-serial_offset", 1, *short)),
        (
            9,
            encode(
                part(9, 15),
                "-c:a",
                "libvorbis",
                "-ar",
                44_100,
                "-ac",
                2,
                "-serial_offset",
                2,
                *short,
            ),
        ),
        (15, encode(part(15), "-c:a", "libopus", "-vbr", "off", "-serial_offset", 3, *short)),
    ]

    def handler(caller):
        caller.reply("application/ogg")
        for (start, data), end in zip(links, (9, 15, LENGTH), strict=True):
            caller.play(
                data, site.begin() + start, rate=len(data) / (end - start), hold=end == LENGTH
            )

    return {"url": site.route(handler)}


@station
def format_changes(site):
    data = (
        mp3(part(0, 9), 44_100, "-ac", "2")
        + mp3(part(9, 14), 24_000)
        + mp3(part(14), 48_000, "-ac", "2")
    )
    return {"url": site.live(data)}


@station
def corrupt_bytes(site):
    data, rng = bytearray(on_air()), np.random.default_rng(0)
    for second in range(9, 17):
        data[second * MP3_BYTES : second * MP3_BYTES + 300] = rng.bytes(300)
    return {"url": site.live(bytes(data))}


def _hls(site, seconds, *more, reset_at=None, variant_lives=None):
    """A live playlist that has the three segments before now. The first caller finds one."""
    segments = []
    for number, (start, end) in enumerate(
        [(0, reset_at), (reset_at, LENGTH)] if reset_at else [(0, LENGTH)]
    ):
        folder = site.folder / str(number)
        folder.mkdir()
        encode(
            part(start, end),
            "-c:a",
            "aac",
            "-hls_time",
            seconds,
            "-hls_list_size",
            0,
            *more,
            folder / "a.m3u8",
        )
        names = [line for line in (folder / "a.m3u8").read_text().split() if line[0] != "#"]
        segments += [
            (number and not n, folder / name)
            for n, name in enumerate(names[: (end - start) // seconds])
        ]
    initial = site.folder / "0" / "init.mp4"

    def token():
        return int(site.now // (variant_lives or 1e9))

    def master(caller):
        site.began = site.began or time.time() - seconds
        text = f"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=64000\nvariant.m3u8?token={token()}\n"
        caller.reply("application/vnd.apple.mpegurl", body=text.encode())

    def variant(caller):
        if not caller.path.endswith(f"={token()}"):
            return caller.reply(status="HTTP/1.0 403 Forbidden")
        end = min(int(site.now // seconds), len(segments))
        lines = [
            "#EXTM3U",
            f"#EXT-X-TARGETDURATION:{seconds}",
            f"#EXT-X-MEDIA-SEQUENCE:{max(end - 3, 0)}",
        ]
        lines += ['#EXT-X-MAP:URI="init.mp4"'] * initial.exists()
        for n in range(max(end - 3, 0), end):
            lines += ["#EXT-X-DISCONTINUITY"] * bool(segments[n][0]) + [
                f"#EXTINF:{seconds},",
                f"{n}.seg",
            ]
        return caller.reply("application/vnd.apple.mpegurl", body="\n".join(lines).encode())

    for number, (_, path) in enumerate(segments):
        site.radio.file(f"/{site.name}/{number}.seg", path.read_bytes())
    if initial.exists():
        site.radio.file(f"/{site.name}/init.mp4", initial.read_bytes())
    site.route(variant, "variant.m3u8")
    return {"url": site.route(master, "master.m3u8")}


@station
def hls_discontinuity(site):
    return _hls(site, 2, reset_at=12)


@station
def hls_variant_expires(site):
    return _hls(site, 2, variant_lives=7)


@station
def hls_in_bursts(site):
    return _hls(site, 10)


@station
def hls_fragmented_mp4(site):
    return _hls(site, 2, "-hls_segment_type", "fmp4")


@station
def m3u_with_crlf_bom_and_dead_entry(site):
    text = f"\ufeff#EXTM3U\r\n#EXTINF:-1,Dead\r\nhttp://127.0.0.1:{free_port()}/\r\n\r\n{site.live(on_air())}"
    return {"url": site.radio.file(f"/{site.name}/list.m3u", text.encode(), "audio/x-mpegurl")}


@station
def pls_with_no_extension(site):
    site.live(on_air())
    text = "\ufeff[playlist]\r\nNumberOfEntries=2\r\nFile2=live\r\nFile1=missing\r\nVersion=2"
    return {"url": site.radio.file(f"/{site.name}/tune-in", text.encode(), "text/plain")}


def _stereo(site, left, right, **settings):
    data = encode(np.stack([left, right], axis=1), "-f", "au", "-")
    return {"url": site.live(data, "audio/basic", 4 * RATE), **settings}


@station
def one_channel_inverted(site):
    return _stereo(site, programme(), np.concatenate([part(0, 12), -part(12)]))


@station
def one_channel_dead(site):
    return _stereo(site, 0 * programme(), programme())


@station
def chosen_channel(site):
    return _stereo(site, chatter(LENGTH, 4), programme() / 20, channel=1)


@station
def replays_on_reconnecting(site):
    def handler(caller):
        caller.reply()
        start, end = [(0, 8), (1.37, LATE_AT + 2), (LATE_AT - 5, LENGTH)][min(caller.number, 2)]
        caller.play(on_air(), site.begin(), start, end)  # the second break is inside LATE

    return {"url": site.route(handler)}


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
    site.lab.program("icecast2", "-c", site.folder / "icecast.xml")
    wait_for(lambda: is_listening(port), what="Icecast")
    mount = f"icecast://source:source@127.0.0.1:{port}/live"
    site.later(
        lambda: site.broadcast("-c:a", "aac", "-content_type", "audio/aac", "-f", "adts", mount)
    )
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
                method, *lines = iter(lambda: file.readline().strip(), "")
                method, sequence = method.split()[0], next(x for x in lines if x.startswith("CSeq"))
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
