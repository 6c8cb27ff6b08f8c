"""Stations that misbehave."""

import time

import numpy as np

from tests.support.sound import MP3_BYTES, RATE, chatter, encode, mp3
from tests.support.stations.site import LATE_AT, LENGTH, on_air, part, programme, station
from tests.support.waiting import free_port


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
