"""Second looks that are taken later, from the archive."""

import sys
import time
from dataclasses import replace

import pytest

from monitor.audio.feed import Piece
from monitor.config.loading import validate
from monitor.config.snapshot import Snapshot
from monitor.coordinator import deferred as deferred_module
from monitor.coordinator.deferred import DeferredLooks
from monitor.coordinator.disk import Disk
from monitor.coordinator.ruling import Ruling
from monitor.publish.metrics import Metrics
from monitor.scoring.calibration import as_log_odds
from monitor.search.lookback import LookBack
from monitor.store.deferred import read_deferred
from monitor.store.directory import DataDirectory
from monitor.worker.backlog import Load
from monitor.worker.messages import Health
from monitor.worker.model_cache import ModelCache
from monitor.worker.stream_decoder import StreamDecoder
from tests.support.product import stream
from tests.support.radio import Studio
from tests.support.sound import BULLETIN, DOUBTFUL, whole
from tests.support.waiting import wait_for

RIVALLED = "Copen Raven"
ORIGIN = 1_800_000_000.0
MODELS = ModelCache()


class Room:
    """A data directory with the bulletin in it, and a worker's candidates from that, deferred."""

    def __init__(self, lab, names, threshold=0.4):
        self.folder, self.threshold, self.load = lab.folder, threshold, Load()
        self.asked = 0
        self.listen_for(names)
        self.data = lab.enter_context(DataDirectory(self.snapshot.config.data_dir, writable=True))
        self.disk, self.results, handed = Disk(self.data.path, Metrics()), [], []
        engine = MODELS.engines(self.snapshot.plan({}))["one"]
        decoder = StreamDecoder("one", 1, engine, handed.append)
        decoder.hear([Piece(whole(BULLETIN), 0, 0)])
        decoder.close()
        self.heard, self.jobs = decoder.collect(ORIGIN)
        for job in self.jobs:
            job.decide(job.request.hit)
        self.deferred = [its for result in handed for its in result.deferred]
        self.ended = decoder.collect(ORIGIN)[0]

    def listen_for(self, names, identity="one", **more):
        (self.folder / "names.txt").write_text("\n".join(names))
        settings = {"watchlists": ["names.txt"], "second_look": "base", "threshold": self.threshold}
        streams = [stream(identity, "http://127.0.0.1/unused", **more)]
        self.snapshot = Snapshot.read(
            validate(settings | {"streams": streams}, self.folder, ""), {}
        )

    def store(self, identity="one", *, sound=True, lattices=True):
        track = replace(self.heard.track, stream=identity)
        self.data.index.append([(track, its, ORIGIN) for its in self.heard.lattices * lattices])
        self.data.archive.append([(identity, 1, ORIGIN, its) for its in self.heard.chunks * sound])

    def lookback(self):
        return LookBack(self.snapshot.config, self.data, MODELS, "", self.snapshot.rulebook.names)

    def _load(self):
        self.asked += 1
        return self.load

    def looks(self, decided=None):
        """As at a start of the daemon."""
        return DeferredLooks(
            self.data.detections.database,
            self.disk,
            lambda: self.snapshot,
            self.lookback,
            self._load,
            decided or self.results.append,
        )

    def decide_all(self):
        with self.looks() as looks:
            looks.add(self.deferred)
            wait_for(lambda: looks.part([]) and self.metric("backlog_candidates") == 0, 120)
        return looks.part([])

    def metric(self, name):
        return self.disk.metrics.registry.get_sample_value(f"namedrop_{name}")

    def outcomes(self):
        return [(r.second_look, [a.detection.name for a in r.alerts]) for r in self.results]


def test_a_look_from_the_archive_gives_what_one_from_memory_does_after_a_restart(lab):
    """The archive's sound is compressed, so the log odds are near and not equal."""
    room = Room(lab, [DOUBTFUL, RIVALLED])
    room.store()
    (looks := room.looks()).add(room.deferred)
    looks.save()
    stored = read_deferred(room.data.detections.database)
    assert sorted(stored, key=lambda its: its.id) == sorted(room.deferred, key=lambda its: its.id)
    assert any(its.hit.features["rival.margin"] for its in stored)
    for job, its in zip(room.jobs, room.deferred, strict=True):
        at_once = job.rescorer.rescore(job.request)
        later = room.lookback().decide(its, at_once.term.entry).detection
        assert abs(at_once.odds - its.hit.odds) > 2
        assert as_log_odds(later.score) == pytest.approx(at_once.odds, abs=1)
        assert (later.id, later.second_look) == (its.id, True)
    with room.looks():
        wait_for(lambda: len(room.results) == 2, 120)
    assert room.outcomes() == [("taken", [])] * 2


@pytest.mark.parametrize("lost", ["sound", "lattices"])
def test_one_whose_sound_or_lattice_has_gone_is_decided_as_it_stands_and_reported(lab, lost):
    room = Room(lab, [DOUBTFUL])
    room.store(**{lost: False})
    part = room.decide_all()
    assert room.outcomes() == [("skipped", [DOUBTFUL])]
    assert (part.state, room.metric("backlog_overflows_total")) == ("failed", 1)
    assert "no longer stored" in part.cause


def test_one_whose_name_has_been_removed_is_forgotten_and_is_no_trouble(lab):
    room = Room(lab, [DOUBTFUL])
    room.store()
    room.listen_for(["Kilimanjaro"])
    assert (room.decide_all().state, room.results) == ("well", [])
    assert read_deferred(room.data.detections.database) == []


def test_one_follows_its_stream_to_a_new_id(lab):
    room = Room(lab, [DOUBTFUL], threshold=0.01)
    room.store("two")
    room.listen_for([DOUBTFUL], "two", formerly="one")
    room.decide_all()
    found = [alert.detection for result in room.results for alert in result.alerts]
    assert [(d.source, d.second_look, d.late) for d in found] == [("two", True, True)]


def test_when_it_is_full_the_least_likely_is_decided_at_once_and_reported(lab, monkeypatch):
    monkeypatch.setattr(deferred_module, "MOST_DEFERRED", 1)
    room = Room(lab, [DOUBTFUL, RIVALLED])
    (looks := room.looks()).add(room.deferred)
    looks.save()
    assert room.outcomes() == [("skipped", [])]
    (kept,) = read_deferred(room.data.detections.database)
    assert kept.standing.detection.name == DOUBTFUL
    assert (looks.part([]).state, room.metric("backlog_overflows_total")) == ("failed", 1)


def test_on_a_full_disk_each_is_decided_at_once(lab):
    room = Room(lab, [DOUBTFUL])
    room.disk.full = True
    room.looks().add(room.deferred)
    assert room.outcomes() == [("skipped", [DOUBTFUL])]


def test_those_that_cannot_be_stored_at_a_stop_are_decided_then(lab):
    room = Room(lab, [DOUBTFUL])
    room.load = Load(overloaded=True)
    with room.looks() as looks:
        looks.add(room.deferred)
        room.data.detections.database.close()
    assert room.outcomes() == [("skipped", [DOUBTFUL])]


@pytest.mark.parametrize("load", [Load(overloaded=True), Load(likeliest=9.0)])
def test_they_give_way_to_decoding_and_to_likelier_candidates(lab, load):
    room = Room(lab, [DOUBTFUL])
    room.store()
    (looks := room.looks()).add(room.deferred)
    looks.save()
    room.load = load
    with room.looks():
        wait_for(lambda: room.asked > 1)
        assert room.results == []
        room.load = Load(likeliest=-9.0)
        assert wait_for(room.outcomes, 120) == [("taken", [])]


def test_the_health_record_counts_them_with_the_workers_own(lab):
    room = Room(lab, [DOUBTFUL])
    looks, report = room.looks(), [Health("one", 1, "live", backlog=9, backlog_age=20)]
    assert looks.part(report).state == "well"
    assert looks.part([replace(report[0], backlog_age=40)]).state == "degraded"
    (its,) = room.deferred
    looks.add([replace(its, standing=replace(its.standing, heard_at=time.time() - 40))])
    assert (looks.part(report).state, room.metric("backlog_candidates")) == ("degraded", 10)


@pytest.mark.parametrize(("threshold", "alerts"), [(0.01, 0), (0.4, 1)])
def test_a_rule_waits_for_the_look_at_its_operand(lab, threshold, alerts):
    """The look keeps the operand at the low threshold, and rejects it at the usual one."""
    room, sent = Room(lab, [f'"United Nations" NOT/5s "{DOUBTFUL}"'], threshold), []
    room.store()
    looks = room.looks(lambda result: ruling.take(result))
    ruling = Ruling(room.data.detections.notes, sent.extend, looks.unsettled)
    with ruling.changing(room.snapshot.rulebook, room.snapshot.config):
        looks.add(room.deferred)
    for result in (room.heard, room.ended):
        ruling.take(result)
    assert sent == []
    with looks:
        wait_for(lambda: looks.unsettled("one") is None, 120)
    ruling.take(room.ended)
    assert len(sent) == alerts


def test_a_killed_daemon_takes_its_deferred_looks_at_the_next_start(lab):
    """The first daemon has no time for any look, and none for those that it has deferred."""
    never = (
        "from monitor.worker import backlog, worker; backlog.LONGEST_WAIT = 0;"
        "worker.Worker.load = lambda _: backlog.Load(overloaded=True); import monitor.__main__"
    )
    studio, broker = Studio(lab.radio()), lab.mosquitto().start()
    heard, settings = lab.subscriber(broker.port), {"second_look": "base", "threshold": 0.0005}
    daemon = lab.daemon([stream("one", studio.url)], [RIVALLED, DOUBTFUL], broker, **settings)
    studio.say(whole(BULLETIN))  # first, so that the sound falls in the same chunks each time
    daemon.start(command=[sys.executable, "-c", never])
    with DataDirectory(lab.folder / "data", writable=False) as data:
        waiting = wait_for(lambda: read_deferred(data.detections.database), 120)
        wait_for(lambda: daemon.metric("audio_seconds_total") > 40, 120)
        daemon.kill()
        assert not any(found["second_look"] for found in heard.detections())
        daemon.start()
        wait_for(lambda: not read_deferred(data.detections.database), 120)
    found = wait_for(lambda: [d for d in heard.detections() if d["id"] == waiting[0].id])
    assert [(d["second_look"], d["late"], d["backfill"]) for d in found] == [(True, True, False)]
    assert daemon.http.get(found[0]["clip"]).status_code == 200
    daemon.stop()
