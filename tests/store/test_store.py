"""Detections, the archive, marks and the data directory."""

import csv
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from monitor.audio.opus import OpusChunk
from monitor.detection import Detection
from monitor.errors import FormatError, NamedropError
from monitor.publish.topics import slug
from monitor.sqlite import Database, Schema
from monitor.store import marks
from monitor.store.detections import Alert, Filter, OutboxMessage
from monitor.store.directory import DataDirectory
from monitor.store.export import csv_line
from monitor.store.outbox import Outbox
from tests.support.faults import refusing
from tests.support.product import namedrop, records


def alert(number, run=1, start=None, name="Kenya", time=None):
    start = number * 10.0 if start is None else start
    found = Detection(
        str(number), name, "list", "one", start, start + 0.5, None, 0.9, True, name, "", {}
    )
    return Alert(found, run, time or 1000 + start)


@pytest.fixture
def data(tmp_path):
    with DataDirectory(tmp_path / "data", writable=True) as opened:
        yield opened


def test_the_same_utterance_is_known_again(data):
    data.detections.commit([alert(1)], [])
    repeats = [alert(2, start=10.2), alert(3, run=2, start=0, time=1010.4)]
    others = [
        alert(4, start=10.6),
        alert(5, start=10, name="Kenyatta"),
        alert(6, run=2, start=10, time=1015),
    ]
    assert [data.detections.is_repeat(s) for s in repeats + others] == [
        True,
        True,
        False,
        False,
        False,
    ]


def test_two_forms_of_a_name_on_one_list_alert_once(data):
    data.detections.commit([alert(1, name="José Obama")], [])
    forms = ["OBAMA, Jose", "Obama"]
    assert [data.detections.is_repeat(alert(2, start=10, name=n)) for n in forms] == [True, False]


def test_retention_of_detections_leaves_the_outbox(data):
    empty = data.detections.database.size()
    data.detections.commit([alert(n) for n in range(100)], [OutboxMessage("a", "b")])
    data.detections.keep_clips(
        [(np.random.default_rng(n).bytes(20_000), n + 1) for n in range(100)]
    )
    data.detections.expire(1100, 10**9)
    assert len(data.detections.page(Filter(), 1000)) == 90
    data.detections.expire(0, empty + 800_000)
    left = [int(row.detection.id) for row in data.detections.page(Filter(), 1000)]
    assert left == list(range(99, 99 - len(left), -1))
    assert 20 < len(left) < 50
    assert data.detections.count_messages() == 1


def test_retention_of_audio_gives_the_space_back(data):
    data.archive.append([("one", 1, 0.0, OpusChunk(50 * n, 50, bytes(3000))) for n in range(1000)])
    data.archive.expire(0, 1_000_000)
    assert data.archive.around("one", 1, 5, 6) == []
    assert len(data.archive.around("one", 1, 990, 991)) == 8
    data.archive.database.close()
    assert 700_000 < (data.path / "audio.db").stat().st_size < 1_100_000


def test_letters_keep_their_order_through_a_disk_failure(data):
    errors, sent = [], []
    outbox = Outbox(data.detections, errors.append)

    def send():
        number, message = outbox.first()
        sent.append(message.payload)
        return lambda: outbox.acknowledge(number)

    outbox.post([alert(1)], [OutboxMessage("t", "1")])
    with refusing(data.detections):
        outbox.post([alert(2)], [OutboxMessage("t", "2")])
        assert outbox.is_repeat(alert(9, start=20))
        send()()
        acknowledge = send()
    outbox.post([alert(3)], [OutboxMessage("t", "3")])
    acknowledge()
    outbox.post()
    send()()
    assert (sent, outbox.first(), outbox.pending) == (["1", "2", "3"], None, 0)
    assert (
        len(data.detections.page(Filter(), 10)),
        data.detections.count_messages(),
        len(errors),
    ) == (3, 0, 2)


def test_two_daemons_cannot_open_one_directory_but_a_reader_can(data):
    with pytest.raises(NamedropError, match="Another Namedrop"):
        DataDirectory(data.path, writable=True)
    with DataDirectory(data.path, writable=False) as reader:
        assert reader.index.listings() == []


@pytest.mark.parametrize("name", ["detections.db", "audio.db", "index/catalogue.db"])
def test_newer_data_is_refused_and_left_untouched(tmp_path, name):
    with DataDirectory(tmp_path, writable=True):
        pass
    with closing(sqlite3.connect(tmp_path / name)) as connection:
        connection.execute("PRAGMA user_version = 99")

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    with pytest.raises(FormatError, match="from a newer Namedrop"):
        DataDirectory(tmp_path, writable=True)
    assert contents() == before


def test_an_older_file_is_migrated(tmp_path):
    steps = ("CREATE TABLE t (a); INSERT INTO t VALUES (1)", "ALTER TABLE t ADD b DEFAULT 2")
    Database(tmp_path / "a.db", Schema(steps[:1], True), writable=True).close()
    with (
        closing(Database(tmp_path / "a.db", Schema(steps, True), writable=True)) as newer,
        newer.reading() as rows,
    ):
        assert rows.execute("SELECT * FROM t").fetchall() == [(1, 2)]


def test_data_in_format_1_opens_whole(tmp_path):
    """The archive is what a daemon stored from the bulletin. Never make it again; add another."""
    shutil.unpack_archive(
        Path(__file__).parents[1] / "data" / "format-1.tar.xz", tmp_path, filter="data"
    )
    options = ["--data-dir", tmp_path, "--format", "jsonl", "--clips", tmp_path / "clips"]
    for name in ("Copenhagen", "Kilimanjaro"):  # one in a shard, and one not yet sealed
        (found,) = records(namedrop("search", name, *options))
        assert (tmp_path / "clips" / f"{found['id']}.wav").stat().st_size > 100_000
    with DataDirectory(tmp_path, writable=True) as data:
        stored = data.detections.page(Filter(), 10)
        assert [(row.detection.name, row.mark) for row in stored] == [("Philadelphia", "right")]
        assert data.detections.clip(stored[0].number)
        assert (len(data.index.listings()) > 0, data.detections.count_messages() > 0) == (
            True,
            True,
        )


def test_text_that_looks_like_a_formula_stays_text():
    cells = ["=SUM(A1)", "+1", "-x", "@y", "\t=z", 'Kenya, "East"', -3.5, True, None]
    assert next(csv.reader([csv_line(cells)])) == [
        "'=SUM(A1)",
        "'+1",
        "'-x",
        "'@y",
        "'\t=z",
        'Kenya, "East"',
        "-3.5",
        "true",
        "",
    ]


@pytest.mark.parametrize(
    ("name", "level"),
    [("AC/DC + C#", "ac-dc-c"), ("Côte d'Ivoire", "cote-divoire"), ("Путин", "putin")],
)
def test_a_name_makes_one_topic_level(name, level):
    assert slug(name) == level


def test_marks_give_a_precision_and_a_threshold():
    marked = [
        ("l", "a", 0.5, False),
        ("l", "a", 0.6, False),
        ("l", "a", 0.8, True),
        ("l", "a", 0.9, True),
    ]
    marked += [("l", "b", score, True) for score in (0.5, 0.6, 0.7)]
    assert marks.records(marked) == {
        ("l", "a"): marks.Record(2, 2, 0.5, 0.7),
        ("l", "b"): marks.Record(3, 0, 1.0, None),
    }


def test_no_threshold_is_suggested_that_would_silence_a_name():
    marked = [("l", "a", 0.99, False)] * 3
    assert marks.records(marked)["l", "a"].suggested_threshold is None


def test_sound_is_found_before_it_is_archived_and_the_newest_if_it_never_is(data):
    chunks = [OpusChunk(50 * second, 50, b"%d" % second) for second in range(200)]
    items = [("one", 1, 0.0, chunk) for chunk in chunks]
    data.archive.hold(items[:10])
    assert data.archive.between("one", 1, 100, 199) == chunks[2:4]
    assert data.archive.between("one", 2, 0, 500) == data.archive.between("two", 1, 0, 500) == []
    data.archive.append(items[:5])
    assert data.archive.between("one", 1, 0, 10_000) == chunks[:10]
    data.archive.hold(items[10:])
    assert data.archive.between("one", 1, 0, 10_000) == chunks[:5] + chunks[-121:]
    data.archive.append(items[-121:])
    data.archive.expire(float("inf"), 10**9)
    assert data.archive.between("one", 1, 0, 10_000) == []
