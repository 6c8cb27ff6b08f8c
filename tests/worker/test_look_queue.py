"""When live candidates get their second look, and what becomes of those that do not."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest

from monitor.scoring.looks import Look
from monitor.scoring.spotter import Hit
from monitor.worker.look_queue import LookQueue, PendingLook
from monitor.worker.messages import DecodeResult
from tests.support.waiting import wait_for


class Bench:
    """A queue whose looks take as long as the test says. A hit is known by its log odds."""

    def __init__(self):
        self.spare, self.asked, self.may_finish = True, 0, threading.Event()
        self.begun, self.decided = [], []
        self.queue = LookQueue(self._emit, self._has_spare_cpu)

    def _has_spare_cpu(self):
        self.asked += 1
        return self.spare

    def _emit(self, result):
        self.decided += [(hit.odds, result.second_look) for hit in result.alerts]

    def _take(self, look, *_):
        self.begun += [hit.odds for hit in look.hits]
        assert self.may_finish.wait(30)
        return [replace(hit, second_look=True) for hit in look.hits]

    def add(self, odds, due=10.0, take=None):
        look, looker = Look([Hit(None, None, odds, 0.5)], 0, 1), SimpleNamespace()
        looker.take = take or self._take
        self.queue.add([PendingLook(look, None, None, looker, None, self._decide, due)])

    def _decide(self, hits):
        return DecodeResult(None, 0, alerts=list(hits))


@pytest.fixture
def bench():
    made = Bench()
    with made.queue:
        yield made
        made.may_finish.set()


def test_looks_wait_for_spare_cpu_and_the_most_doubtful_goes_first(bench):
    bench.spare = False
    bench.may_finish.set()
    for odds in (2.0, -0.1, -1.0):
        bench.add(odds)
    wait_for(lambda: bench.asked > 4)
    assert bench.begun == []
    bench.spare = True
    wait_for(lambda: len(bench.decided) == 3)
    assert bench.decided == [(-0.1, "taken"), (-1.0, "taken"), (2.0, "taken")]


def test_an_overdue_candidate_is_decided_once_even_if_its_look_has_begun(bench):
    bench.add(0.1, due=10)
    wait_for(lambda: bench.begun)
    bench.add(1.0, due=11)
    bench.add(2.0, due=13)
    bench.queue.expire(12)
    assert bench.decided == [(0.1, "skipped"), (1.0, "skipped")]
    bench.may_finish.set()
    wait_for(lambda: (2.0, "taken") in bench.decided)
    assert (bench.begun, len(bench.decided)) == ([0.1, 2.0], 3)


def test_a_look_that_fails_loses_neither_its_candidate_nor_the_next(bench):
    bench.may_finish.set()
    bench.add(0.1, take=lambda *_: 1 / 0)
    bench.add(1.0)
    wait_for(lambda: len(bench.decided) == 2)
    assert bench.decided == [(0.1, "skipped"), (1.0, "taken")]


def test_stopping_decides_what_is_waiting():
    bench = Bench()
    bench.spare = False
    with bench.queue:
        bench.add(1.0)
    assert bench.decided == [(1.0, "skipped")]
