"""The second look: what it decides, and that scans, streams and searches all take it."""

import os
from dataclasses import replace
from itertools import count

import pytest

from monitor.audio.feed import Piece
from monitor.config.plan import Plan
from monitor.matching.beams import EVERYTHING
from monitor.scoring import scanning
from monitor.scoring.scanning import Scan
from monitor.scoring.second_look import AFTER, BEFORE, SecondLook, plan_looks
from monitor.worker.look_queue import LookQueue
from monitor.worker.stream_decoder import StreamDecoder
from tests.support.lattices import spoken
from tests.support.product import namedrop, records, stream
from tests.support.radio import Studio
from tests.support.scoring import best, detector_for
from tests.support.sound import BULLETIN, DOUBTFUL, said, sentence, whole
from tests.support.waiting import free_port, wait_for


def test_near_candidates_share_a_look_and_the_most_doubtful_goes_first(english):
    hit = best(spoken("marabuk"), detector_for(english, "Marabuk"), "Marabuk")
    hits = [
        replace(
            hit, odds=odds, threshold=0.5, candidate=replace(hit.candidate, start=at, end=at + 30)
        )
        for odds, at in ((1.0, 200), (-0.1, 2000), (-2.0, 260))
    ]
    assert [(look.hits, look.start, look.end) for look in plan_looks(hits)] == [
        ([hits[1]], 2000 - BEFORE, 2030 + AFTER),
        ([hits[0], hits[2]], 200 - BEFORE, 290 + AFTER),
    ]


@pytest.mark.parametrize("size", ["base", "small"])
def test_a_second_look_tells_the_name_from_a_near_one(english, size):
    sound, look = sentence("Philadelphia"), SecondLook(size, pytest.fail)
    chunks, after = list(scanning.lattices([sound], english.decoder, 1)), {}
    for name in ("Philadelphia", "Villa Delfina"):
        detector = detector_for(english, name, beam=EVERYTHING)
        hit = replace(max(scanning.hits(chunks, detector), key=lambda h: h.odds), odds=0.0)
        (planned,) = plan_looks([hit])
        (after[name],) = look.take(
            planned, sound[planned.start * 320 : planned.end * 320], detector
        )
    assert after["Philadelphia"].odds > 0 > after["Villa Delfina"].odds
    assert "Philadelphia" in after["Villa Delfina"].text


def test_sure_alerts_take_no_second_look(english):
    scan = Scan(
        english.decoder, detector_for(english, *said()), 0.4, SecondLook("base", pytest.fail)
    )
    hits = [hit for hit in scan([whole(BULLETIN)]) if hit.alert]
    plain = [hit for hit in replace(scan, second_look=None)([whole(BULLETIN)]) if hit.sure]
    assert len(plain) >= 4
    assert {hit.odds for hit in plain} <= {hit.odds for hit in hits if not hit.second_look}


def test_a_streams_sure_alerts_go_at_once_and_a_doubtful_one_after_its_look(english):
    decoder, later = StreamDecoder("one", 1), []
    detector = detector_for(english, "Kilimanjaro", DOUBTFUL)
    decoder.tune(english, detector, Plan((), (), 0.4, 30))
    decoder.hear([Piece(whole(BULLETIN), 0, 0)])
    decoder.close()
    now, looks = decoder.collect(0, SecondLook("base", pytest.fail))
    assert [alert.detection.name for alert in now.alerts] == ["Kilimanjaro"]
    assert {hit.term.entry.name for pending in looks for hit in pending.look.hits} == {DOUBTFUL}
    with LookQueue(later.append, lambda: True) as queue:
        queue.add(looks)
        wait_for(lambda: len(later) == len(looks), 120)
    assert {result.second_look for result in later} == {"taken"}


def test_the_daemon_counts_its_looks_and_a_search_takes_its_own(lab):
    """A busy machine may skip a live look, so both outcomes count."""
    studio = Studio(lab.radio())
    daemon = lab.daemon([stream("one", studio.url)], ["Kilimanjaro", DOUBTFUL], second_look="off")

    def looks_in_the_bulletin(plays):
        studio.say(whole(BULLETIN))
        wait_for(lambda: len(daemon.detections(name="Kilimanjaro")) == plays, 120)
        return daemon.metric("second_looks_total")

    daemon.start()
    assert looks_in_the_bulletin(1) == 0
    daemon.stop()
    daemon.write(second_look="base")
    search = ("search", DOUBTFUL, "--config", daemon.config, "--all", "--format", "jsonl")
    assert any(found["second_look"] for found in records(namedrop(*search)))
    plain = records(namedrop(*search, "--second-look", "off"))
    assert {found["second_look"] for found in plain} == {False}
    daemon.start()
    wait_for(lambda: daemon.status("one")["state"] == "live")
    plays = count(2)
    wait_for(lambda: looks_in_the_bulletin(next(plays)), 120, "a second look")


def test_a_model_fetched_ahead_of_time_serves_with_no_network(tmp_path):
    (names := tmp_path / "names.txt").write_text(DOUBTFUL)
    own_cache = os.environ | {"NAMEDROP_CACHE_DIR": str(tmp_path / "cache")}
    namedrop("fetch-model", "base", env=own_cache)
    cut_off = own_cache | {
        "HF_HUB_CACHE": str(tmp_path / "hub"),
        "HF_ENDPOINT": f"http://127.0.0.1:{free_port()}",
    }
    cut_off.pop("NAMEDROP_MODEL_DIR", None)
    options = ("-w", names, "-l", "en", "--second-look", "base", "--all", "--format", "jsonl")
    found = records(namedrop("scan", BULLETIN, *options, env=cut_off))
    assert any(detection["second_look"] for detection in found)
