"""What a full disk refuses."""

import sqlite3
from contextlib import suppress
from dataclasses import replace

import pytest

from monitor.coordinator.disk import Disk
from monitor.coordinator.unstored import Unstored
from monitor.detection import Detection
from monitor.errors import NamedropError
from monitor.publish.metrics import Metrics
from monitor.rules.spikes import Limits
from monitor.scoring.mistakes import Excerpt
from monitor.store.detections import Alert, Filter, OutboxMessage
from monitor.store.directory import DataDirectory
from monitor.store.notices import Notice, NoticeLog
from monitor.store.outbox import Outbox
from monitor.store.reserve import Reserve
from monitor.store.spikes import spike_of
from tests.support.faults import refusing

FOUND = Detection("a", "Côte", "list", "one", 0, 1, None, 1, True, "", "", {})


def parts(data):
    outbox = Outbox(data.detections, lambda _: False)
    notices = NoticeLog(data.detections.database, lambda _: False)
    disk = Disk(data.path, Metrics())
    return outbox, notices, Unstored(disk, outbox, notices, data.detections.notes, None)


def stop_with_one_refused(data):
    outbox, notices, unstored = parts(data)
    alert = Alert(FOUND, 1, 5, excerpt=Excerpt("a", "b", "c"))
    with refusing(data.detections):
        outbox.post([alert], [OutboxMessage("t", "p")])
        notices.add(Notice("n", "trouble", "", "", ""))
        data.detections.notes.keep("desks", {"list": "east"})
        unstored.keep_at_last()


def test_they_wait_in_the_reserve_for_the_next_start_and_are_stored_once(tmp_path):
    with DataDirectory(tmp_path, writable=True) as data:
        Reserve(tmp_path).fill()
        size = (tmp_path / "reserve").stat().st_size
        stop_with_one_refused(data)
        assert (data.detections.latest(), (tmp_path / "reserve").stat().st_size) == (0, size)
    for _ in range(2):
        with DataDirectory(tmp_path, writable=True) as data:
            outbox, notices, unstored = parts(data)
            unstored.recover()
            unstored.keep()
            assert [row.detection for row in data.detections.page(Filter(), 9)] == [FOUND]
            assert (outbox.pending, notices.latest()) == (1, 1)
            assert data.detections.notes.unstored() == {}
            assert data.detections.notes.get("desks") == {"list": "east"}


def test_a_stop_that_loses_them_is_an_error(tmp_path):
    with DataDirectory(tmp_path, writable=True) as data, pytest.raises(NamedropError, match="1 al"):
        stop_with_one_refused(data)


def test_a_torn_write_leaves_the_one_before(tmp_path):
    (reserve := Reserve(tmp_path)).fill()
    for items in (["old"], ["new"]):
        reserve.hold("key", items)
        reserve.write()
    assert Reserve(tmp_path).held("key") == ["new"]
    with (tmp_path / "reserve").open("r+b") as file:
        file.seek(16)
        file.write(b"torn")
    assert Reserve(tmp_path).held("key") == ["old"]


@pytest.mark.parametrize(("slices", "stored"), [(0, False), (1, False), (2, True), (9, True)])
def test_a_write_takes_as_much_room_as_it_needs_and_no_more(tmp_path, slices, stored):
    with DataDirectory(tmp_path, writable=True) as data:
        database, given = data.detections.database, []
        with database.writing() as connection:
            (pages,) = connection.execute("PRAGMA page_count").fetchone()
        connection.execute(f"PRAGMA max_page_count = {pages}")

        def make_room():
            given.append(len(given) < slices)
            connection.execute(f"PRAGMA max_page_count = {pages + 40 * sum(given)}")
            return given[-1]

        database.make_room = make_room
        data.detections.notes.keep("large", "x" * 60 * 16384)
        assert (sum(given), not data.detections.notes.unstored()) == (min(slices, 2), stored)


def test_a_write_uses_the_room_that_another_has_just_made(tmp_path):
    with DataDirectory(tmp_path, writable=True) as data:
        with data.detections.database.writing() as connection:
            pass
        connection.execute("PRAGMA max_page_count = 1")

        def find_room_enough():
            connection.execute("PRAGMA max_page_count = 1000")
            return False

        data.detections.database.make_room = find_room_enough
        data.detections.notes.set("large", large := "x" * 100_000)
        assert data.detections.notes.get("large") == large


def test_no_room_is_made_for_a_write_that_fails_for_another_cause(tmp_path):
    with DataDirectory(tmp_path, writable=True) as data:
        data.detections.database.make_room = pytest.fail
        with refusing(data.detections), pytest.raises(sqlite3.OperationalError, match="readonly"):
            data.detections.notes.set("key", 1)


def test_a_refused_note_is_read_back_and_reported_and_stored_later(tmp_path):
    with DataDirectory(tmp_path, writable=True) as data:
        notes, disk = data.detections.notes, Disk(tmp_path, Metrics())
        disk.measure()
        unstored = Unstored(disk, *parts(data)[:2], notes, None)
        notes.keep("key", "old")
        with refusing(data.detections):
            notes.keep("key", "new")
            unstored.keep()
            assert (notes.get("key"), disk.part().state) == ("new", "failed")
        unstored.keep()
    with DataDirectory(tmp_path, writable=False) as data:
        assert (data.detections.notes.get("key"), Reserve(tmp_path).held("notes")) == ("new", [])


@pytest.mark.parametrize("alert_is_stored", [True, False])
def test_an_alerts_later_text_waits_for_the_disk(tmp_path, alert_is_stored):
    with DataDirectory(tmp_path, writable=True) as data:
        outbox, alerts = parts(data)[0], [Alert(FOUND, 1, 5)]
        outbox.post(alerts * alert_is_stored)
        with refusing(data.detections), suppress(sqlite3.Error):
            outbox.post(alerts * (not alert_is_stored))
            outbox.complete([replace(FOUND, text="à Côte")])
        outbox.complete([])
        outbox.post()
        outbox.complete([])
        assert data.detections.get("a").detection.text == "à Côte"


def test_a_spike_is_told_once_though_it_cannot_be_stored(tmp_path):
    with DataDirectory(tmp_path, writable=True) as data:
        said = [Alert(replace(FOUND, id=str(n)), 1, 1000 + 10 * n) for n in range(7)]
        data.detections.commit(said[:5], [])
        with refusing(data.detections):
            spikes = [spike_of(data.detections, alert, Limits()) for alert in said[5:]]
        assert [its and its["mentions"] for its in spikes] == [6, None]


def test_a_note_that_is_kept_unchanged_is_neither_written_nor_read(tmp_path, monkeypatch):
    with DataDirectory(tmp_path, writable=True) as data:
        notes = data.detections.notes
        notes.keep("key", [1])
        for use in ("reading", "writing"):
            monkeypatch.setattr(data.detections.database, use, lambda: pytest.fail("it was used"))
        notes.keep("key", [1])
        assert (notes.get("key"), notes.unstored()) == ([1], {})
