"""The whole daemon, while what it stands on breaks."""

import io
import json
import resource
import socket
import threading
import time
import wave
from contextlib import closing

import numpy as np
import pytest

from tests.support.faults import Clock, SmallDisk, can_mount
from tests.support.product import COMMAND, namedrop, stream, unix
from tests.support.radio import Studio
from tests.support.sound import MP3_BYTES, NAMES, RATE, mp3, sentence
from tests.support.waiting import wait_for

LISTED = NAMES.read_text().splitlines()


def say(daemon, studio, name):
    before = len(daemon.logged("detected"))
    studio.say(sentence(name))
    wait_for(lambda: len(daemon.logged("detected")) > before, 120, name)


def names(records):
    return list({its["id"]: its["name"] for its in records}.values())


def clip_seconds(daemon, detection):
    answer = daemon.http.get(f"/api/detections/{detection['id']}/clip")
    with wave.open(io.BytesIO(answer.raise_for_status().content)) as clip:
        return clip.getnframes() / clip.getframerate()


def test_a_clock_that_jumps_a_list_that_breaks_and_a_subscriber_that_is_away(lab):
    radio, receiver, clock = lab.radio(), lab.receiver(), Clock(lab.folder)
    studio, listed = Studio(radio), "\n".join(LISTED).encode()
    lists = [{"url": radio.file("/names.txt", listed), "refresh": 1, "desk": "east"}]
    daemon = lab.daemon(
        [stream("one", studio.url, dead_air_after=600)],
        [],
        watchlists=lists,
        heartbeat={"url": f"{receiver.url}/beat", "every": 1},
        index={"shard_span": 5, "backfill": 0},
        second_look="off",
    )
    (data := lab.folder / "data").mkdir(0o755)
    (data / "detections.db").touch(0o644)
    daemon.start(command=clock.command, umask=0)
    port = daemon.settings["mqtt"]["port"]
    heard = lab.subscriber(port)
    daemon.write(notify=[{"url": f"{receiver.url}/hook", "desk": "east", "trouble": True}])
    wait_for(lambda: daemon.logged("reloaded"))
    say(daemon, studio, "Philadelphia")
    wait_for(lambda: heard.on("desks/east/detections/one") and receiver.taken("/beat"))
    shards = wait_for(lambda: set(data.glob("index/*.fst")))
    assert [path for path in (data, *data.rglob("*")) if path.stat().st_mode & 0o077] == []

    clock.step(400 * 86_400)
    radio.file("/names.txt", b"Loading...")
    for part, cause in (("clock", "400 days"), ("list", "console")):
        (notice,) = wait_for(lambda part=part: receiver.troubles(part, "/hook"))
        assert (notice["event"], cause in notice["detail"]) == ("trouble", True)
    assert daemon.metric("health", kind="clock") == 1
    assert json.loads(heard.on("health/clock")[-1].payload)["state"] == "degraded"
    assert daemon.metric("watchlist_names") == len(LISTED)
    clock.step(0)
    radio.file("/names.txt", listed)
    wait_for(
        lambda: len(receiver.troubles("clock", "/hook") + receiver.troubles("list", "/hook")) == 4
    )
    (first,) = daemon.detections()
    assert shards <= set(data.glob("index/*.fst"))
    assert clip_seconds(daemon, first) > 3

    heard.close()
    say(daemon, studio, "Kilimanjaro")
    wait_for(lambda: daemon.metric("outbox_pending") == 0)
    daemon.kill()
    stopped = time.time()
    daemon.write(streams=[stream("uno", studio.url, formerly="one", dead_air_after=600)])
    daemon.start()
    say(daemon, studio, "Copenhagen")
    heard.client.reconnect()
    heard.client.loop_start()
    said = ["Philadelphia", "Kilimanjaro", "Copenhagen"]
    wait_for(
        lambda: names(json.loads(m.payload) for m in heard.on("desks/east/detections")) == said
    )
    assert heard.on("detections") == []
    assert wait_for(lambda: names(receiver.alerts("/hook")) == said)
    (gap,) = (event for event in heard.events("uno") if event["event"] == "gap")
    assert gap["seconds"] >= unix(gap["time"]) - stopped
    assert [d["source"] for d in daemon.detections(stream="uno")] == ["uno"] * 3
    assert clip_seconds(daemon, first) > 3
    assert wait_for(lambda: daemon.get("/api/search", name=said[0], stream="uno")["detections"])
    daemon.stop()


def on_a_small_disk(lab):
    if not can_mount():
        pytest.skip("this user may not mount a file system of its own")
    disk, studio, receiver = SmallDisk(lab), Studio(lab.radio()), lab.receiver()
    daemon = lab.daemon(
        [stream("one", studio.url, dead_air_after=600)],
        LISTED,
        data_dir=disk.path / "data",
        notify=[{"url": receiver.url, "trouble": True}],
        second_look="off",
    ).start(command=[*disk.prefix, *COMMAND])
    return daemon, disk, studio, receiver


def test_a_full_disk_stops_no_alert_and_no_start(lab):
    daemon, disk, studio, receiver = on_a_small_disk(lab)
    heard = lab.subscriber(daemon.settings["mqtt"]["port"])
    say(daemon, studio, "Philadelphia")
    disk.fill()
    say(daemon, studio, "Kilimanjaro")
    assert "it is full" in wait_for(lambda: receiver.troubles("disk"))[0]["detail"]
    assert names(daemon.detections()) == ["Kilimanjaro", "Philadelphia"]
    daemon.stop()
    disk.fill()
    daemon.start(command=[*disk.prefix, *COMMAND])
    wait_for(lambda: daemon.metric("health", kind="disk") == 2)
    say(daemon, studio, "Copenhagen")
    said = ["Philadelphia", "Kilimanjaro", "Copenhagen"]
    wait_for(lambda: names(receiver.alerts()) == names(heard.detections()) == said)
    assert names(daemon.detections()[::-1]) == said
    assert clip_seconds(daemon, daemon.detections()[0]) > 0
    disk.empty()
    wait_for(lambda: receiver.troubles("disk")[-1]["event"] == "recovered")
    assert wait_for(lambda: min(clip_seconds(daemon, its) for its in daemon.detections()) > 3)


def test_a_disk_that_is_filled_again_and_again_until_the_reserve_is_used_up(lab):
    daemon, disk, studio, receiver = on_a_small_disk(lab)
    say(daemon, studio, "Philadelphia")
    (first,) = wait_for(daemon.detections)
    reader = disk.read_slowly(lab, "data/detections.db")
    for number in range(500):
        disk.fill()
        answer = daemon.http.patch("/api/triage", json={"ids": [first["id"]], "note": str(number)})
        if answer.status_code != 200:
            break
    assert (answer.status_code, (disk.seen / "data/reserve").stat().st_size) == (507, 2 << 20)
    say(daemon, studio, "Kilimanjaro")
    wait_for(lambda: len(receiver.alerts()) == 2 and receiver.troubles("disk"))
    assert names(daemon.detections()) == ["Philadelphia"]  # so the other is not stored yet
    daemon.stop()
    reader.kill()
    disk.empty()
    daemon.start(command=[*disk.prefix, *COMMAND])
    say(daemon, studio, "Copenhagen")
    said = ["Philadelphia", "Kilimanjaro", "Copenhagen"]
    wait_for(lambda: names(receiver.alerts()) == said and len(receiver.troubles("disk")) > 1)
    assert [its["name"] for its in receiver.alerts()] == said
    assert [its["event"] for its in receiver.troubles("disk")] == ["trouble", "recovered"]
    assert names(daemon.detections()[::-1]) == said
    states = daemon.http.patch("/api/triage", json={"ids": [first["id"]]}).json()
    assert states[first["id"]]["note"] == str(number - 1)


def test_a_stream_far_ahead_of_the_clock_and_connections_that_say_nothing(lab):
    data = mp3(np.tile(np.pad(sentence("Philadelphia"), (0, 6 * RATE)), 14))

    def hurried(caller):
        caller.reply()
        caller.play(b"" if caller.number else data, time.time(), rate=20 * MP3_BYTES)

    url = lab.radio().route("/fast", hurried)
    daemon = lab.daemon([stream("one", url)], ["Philadelphia"], second_look="off").start()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    idle = [
        lab.enter_context(socket.create_connection(("127.0.0.1", daemon.port), 60))
        for _ in range(1100)
    ]
    idle[-1].sendall(b"GET /healthz HTTP/1.1\r\nHost:")
    assert (daemon.get("/healthz"), daemon.metric("config_valid")) == ({"status": "ok"}, 1)
    for connection in idle:
        with closing(connection), pytest.raises((ConnectionError, StopIteration)):
            next(iter(lambda its=connection: its.recv(1), b""))

    wait_for(lambda: len(daemon.detections()) == 14, 120)
    found = sorted(daemon.detections(), key=lambda its: its["start"])
    assert [its["time"] for its in found] == sorted(its["time"] for its in found)
    for its in found[1:]:
        wait_for(lambda its=its: clip_seconds(daemon, its) > its["end"] - its["start"] + 5.9)


def test_listen_ends_when_its_subscription_is_refused(lab):
    server = lab.enter_context(socket.create_server(("127.0.0.1", 0)))

    def refuse():
        with server.accept()[0] as client:
            client.recv(1000)
            client.sendall(b"\x20\x02\x00\x00")
            client.sendall(b"\x90\x04" + client.recv(1000)[2:4] + b"\x80\x80")
            client.recv(1000)

    threading.Thread(target=refuse, daemon=True).start()
    result = namedrop("listen", "--port", server.getsockname()[1], status=2)
    assert "refuses a subscription to namedrop/detections/#" in result.stderr
