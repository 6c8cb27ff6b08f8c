"""Sound that changes, has holes or has no header: as a file, and as datagrams."""

import socket
import struct
import threading
import time
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from monitor.audio.feed import Feed
from monitor.audio.files import PartlyHeard, read_pieces
from monitor.audio.opening import open_source
from monitor.audio.source import Source, Stalled, Watchdog
from monitor.audio.tracks import Selection
from monitor.errors import AudioError
from tests.support import broadcasts
from tests.support.broadcasts import TRANSPORT_STREAMS
from tests.support.product import namedrop, records
from tests.support.sound import BULLETIN, NAMES, RATE, encode, lag_of, said, whole
from tests.support.waiting import free_port, wait_for

OPTIONS = ("-w", NAMES, "-l", "en", "--second-look", "off", "--format", "jsonl")
FILES = TRANSPORT_STREAMS | {"new Ogg link": broadcasts.chained}


def assert_in_place(sound):
    assert [lag_of(sound, second) for second in (5, 13, 29)] == pytest.approx([0] * 3, abs=0.15)


@pytest.mark.parametrize("kind", FILES)
def test_a_file_is_heard_to_its_end_at_a_players_times(tmp_path, kind):
    (path := tmp_path / "recording").write_bytes(FILES[kind](tmp_path))
    assert_in_place(np.concatenate(list(read_pieces(path, Selection(language="en")))))


def sending(datagrams):
    """They are sent faster than real time, once the port is open. A number is a pause."""
    port = free_port()

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            wait_for(lambda: f":{port:04X} " in Path("/proc/net/udp").read_text())
            sender.connect(("127.0.0.1", port))
            for datagram in datagrams:
                if isinstance(datagram, float):
                    time.sleep(datagram)
                    continue
                try:
                    sender.send(datagram)
                except ConnectionRefusedError:
                    return
                time.sleep(0.002)

    threading.Thread(target=send, daemon=True).start()
    return port


def received(datagrams, scheme="udp", seconds=31, **settings):
    port, watch, pieces = sending(datagrams), Watchdog(settings.pop("patience", 20)), []
    with closing(open_source(Source(f"{scheme}://127.0.0.1:{port}", **settings), watch)) as sound:
        for piece in sound:
            watch.feed()
            pieces.append(piece)
            if sum(map(len, pieces)) >= seconds * RATE:
                break
    return np.concatenate(pieces)


def cut(data, size=1316):
    return [data[place : place + size] for place in range(0, len(data), size)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", TRANSPORT_STREAMS)
def test_a_transport_stream_is_followed_over_udp(tmp_path, kind):
    assert_in_place(received(cut(TRANSPORT_STREAMS[kind](tmp_path)), language="en"))


@pytest.mark.slow
@pytest.mark.parametrize("lost", [0, 2])
def test_timestamps_and_not_a_pause_in_arrival_say_how_much_was_lost(lost):
    datagrams, sound = cut(broadcasts.plain()), np.zeros(40 * RATE, np.float32)
    first, last = (round(len(datagrams) * at * RATE / len(whole(BULLETIN))) for at in (7, 7 + lost))

    def deliver(piece):
        sound[piece.position : piece.position + len(piece.sound)] = piece.sound
        if piece.position > 30.5 * RATE:
            feed.watch.cancelled.set()

    port = sending([*datagrams[:first], 8.0, *datagrams[last:]])
    feed = Feed("one", Source(f"udp://127.0.0.1:{port}", stall_after=20), 30, deliver)
    threading.Thread(target=feed.run, daemon=True).start()
    wait_for(lambda: feed.watch.cancelled.is_set() or feed.state[0] == "stalled")
    assert_in_place(sound)


@pytest.mark.slow
def test_rtp_is_put_back_in_order_and_followed(tmp_path):
    datagrams = [
        struct.pack(">BBHII", 0x80, 33, (65_500 + number) % 65_536, 0, 1) + payload
        for number, payload in enumerate(cut(TRANSPORT_STREAMS["new PID"](tmp_path)))
    ]
    datagrams[10::10], datagrams[11::10] = (
        datagrams[11::10] + datagrams[10::10][len(datagrams[11::10]) :],
        datagrams[10::10][: len(datagrams[11::10])],
    )
    assert_in_place(received(datagrams, "rtp"))


def test_packets_that_keep_coming_with_no_sound_are_a_stall():
    tables = broadcasts.without_pid(broadcasts.plain(), 256)
    with pytest.raises(Stalled):
        received(cut(broadcasts.plain()[:94_000]) + cut(tables) * 500, patience=2)


@pytest.mark.slow
def test_headerless_pcm_over_udp():
    data = encode(whole(BULLETIN), "-ar", 12_000, "-ac", 2, "-f", "s16be", "-")
    assert_in_place(received(cut(data, 4000), pcm="s16be,12000,2"))


def test_headerless_pcm_from_a_pipe():
    data = encode(whole(BULLETIN), "-ar", 22_050, "-f", "s16le", "-").decode("latin-1")
    arguments = ("scan", "/dev/stdin", "--pcm", "s16le,22050", *OPTIONS)
    result = namedrop(*arguments, input=data, encoding="latin-1")
    assert [detection["name"] for detection in records(result)] == list(said())


def test_a_programme_of_a_multiplex_is_chosen(tmp_path):
    services = ("-program", "program_num=11:st=0", "-program", "program_num=12:st=1")
    (path := tmp_path / "mux.ts").write_bytes(broadcasts.two_tracks(tmp_path, *services))
    assert_in_place(np.concatenate(list(read_pieces(path, Selection(programme=12)))))
    with pytest.raises(AudioError, match="no programme 5 with sound; it has 11, 12"):
        list(islice(read_pieces(path, Selection(programme=5)), 1))


def test_a_hole_is_told_and_is_no_failure(tmp_path):
    (path := tmp_path / "a.ts").write_bytes(broadcasts.with_a_hole())
    notes = []
    list(read_pieces(path, say=notes.append))
    assert "has no sound for 0:00:2" in notes[0]


def test_a_scan_says_which_part_it_could_not_hear(tmp_path):
    encode(whole(BULLETIN), "-movflags", "faststart", path := tmp_path / "a.m4a")
    path.write_bytes((data := path.read_bytes())[: len(data) // 2])
    result = namedrop("scan", path, *OPTIONS, status=2)
    assert "could not be heard: 0:00:1" in result.stderr
    assert records(result)[0]["name"] == "Copenhagen"


def test_what_follows_damage_is_heard_in_its_place(tmp_path):
    encode(whole(BULLETIN), "-movflags", "faststart", path := tmp_path / "a.m4a")
    data, pieces = bytearray(path.read_bytes()), []
    first, last = len(data) * 52 // 100, len(data) * 75 // 100
    data[first:last] = b"\x55" * (last - first)
    path.write_bytes(data)
    with pytest.raises(PartlyHeard, match="0:00:1"):
        pieces.extend(read_pieces(path))
    assert_in_place(np.concatenate(pieces))
