"""One destination's queue. It is a place among the stored detections and notices, so it costs no
space, and loses nothing across a restart."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import structlog

from monitor.clock import Seconds
from monitor.config.schema import NotifyConfig
from monitor.publish.destinations import Destination
from monitor.publish.refusals import Undelivered
from monitor.publish.wording import Link
from monitor.store.detections import DetectionStore, Filter
from monitor.store.notices import Notice, NoticeLog
from monitor.store.outbox import Outbox
from monitor.store.set_aside import News, SetAsideStore

_MOST_FOLDED = 1000
# After this many refusals with no clear cause, the next message is tried. If that is taken and the
# first still is not, the fault is the first's.
_UNCLEAR_TRIES = 3

log = structlog.get_logger()


@dataclass(frozen=True)
class Newsroom:
    """Where the news comes from, and where it goes if it is refused."""

    store: DetectionStore
    outbox: Outbox
    notices: NoticeLog
    set_aside: SetAsideStore
    link: Link
    desks: Callable[[], Mapping[str, str | None]]


@dataclass
class Place:
    detection: int
    notice: int
    sent: Seconds
    ahead: list[str] = field(default_factory=list)
    """The ids of later news that has been dealt with: out of turn, or before it was stored."""
    queue: str = ""
    """What its refused messages are set aside under, also once its destination is replaced."""


class _Waiting(NamedTuple):
    item: News
    number: int | None
    """None until it is stored."""
    wanted: bool


def hears(config: NotifyConfig, watchlist: str, desk: str | None) -> bool:
    """A desk's list goes only to that desk's notifiers, and to those that name it."""
    return watchlist in config.watchlists if config.watchlists else desk in (None, config.desk)


def _wants_trouble(config: NotifyConfig, notice: Notice) -> bool:
    """A notifier for some streams or lists is told only of what bears on them."""
    general = not (config.streams or config.watchlists)
    if notice.part == "stream":
        return notice.stream in (config.streams or (notice.stream,))
    if notice.part == "list":
        return hears(config, notice.name, notice.desk) or (general and not config.desk)
    if notice.part in ("notifier", "config", "heartbeat"):
        return general and config.desk in (None, notice.desk)
    return True


def wants(config: NotifyConfig, item: News, desks: Mapping[str, str | None]) -> bool:
    if isinstance(item, Notice) and item.to:
        return item.to == config.key
    if (
        config.hours
        and item.time
        and not config.hours.covers(datetime.fromisoformat(item.time).timestamp())
    ):
        return False
    if isinstance(item, Notice):
        if item.event in ("trouble", "recovered"):
            return config.trouble and _wants_trouble(config, item)
        watchlist, stream, tags = item.watchlist or "", item.stream, item.details.get("tags", ())
    elif item.held or item.score < config.min_score:
        return False
    else:
        watchlist, stream, tags = item.watchlist, item.source, item.tags
    return (
        (config.spikes if isinstance(item, Notice) else config.alerts)
        and hears(config, watchlist, desks.get(watchlist))
        and (not config.streams or not stream or stream in config.streams)
        and (not config.tags or bool(set(config.tags) & set(tags)))
    )


class Queue:
    """`turn` blocks. `keep` is called whenever the place has moved."""

    def __init__(
        self,
        label: str,
        config: NotifyConfig,
        destination: Destination,
        place: Place,
        room: Newsroom,
        keep: Callable[[], None],
    ) -> None:
        self.label, self.config, self.destination = label, config, destination
        self.place, self._room, self._keep = place, room, keep
        self.closing = False
        self.messages = 0
        self.problem = ""
        """Why the last turn failed, unless a message has been taken since."""
        self._unclear = 0

    def _waiting(self, most: int, *, alerts: bool = True) -> list[_Waiting]:
        """In order, up to the `most`th that is wanted."""
        room, place, desks = self._room, self.place, self._room.desks()
        # These are read first, so that one which is stored meanwhile is found twice and not never.
        unstored: list[News] = [*room.notices.unstored()]
        unstored += [alert.detection for alert in room.outbox.unstored() if alerts]
        stored: list[tuple[int | None, News]] = [*room.notices.after(place.notice, _MOST_FOLDED)]
        found, seen, after = [], set(place.ahead), place.detection
        while True:
            rows = room.store.page(Filter(after=after), 200) if alerts else []
            stored += [(row.number, row.detection) for row in rows]
            stored += [] if rows else [(None, item) for item in unstored if item.id not in seen]
            for number, item in stored:
                if number is None and item.id in seen:
                    continue
                wanted = item.id not in seen and wants(self.config, item, desks)
                if wanted or number:
                    found.append(_Waiting(item, number, wanted))
                seen.add(item.id)
                if (most := most - wanted) == 0:
                    return found
            if not rows:
                return found
            stored, after = [], rows[-1].number

    def _pass(self, waiting: list[_Waiting], count: int) -> None:
        """Takes the first `count` wanted ones off, with the unwanted round them."""
        place, passed = self.place, 0
        for item, number, wanted in waiting:
            if (count := count - wanted) < 0:
                break
            passed += 1
            if number is None:
                place.ahead.append(item.id)
                continue
            if item.id in place.ahead:
                place.ahead.remove(item.id)
            if isinstance(item, Notice):
                place.notice = number
            else:
                place.detection = number
        del waiting[:passed]
        if passed:
            self._keep()

    def _send(self, news: list[News]) -> None:
        self.destination.send(news, self._room.link)
        self.messages, self._unclear, self.problem = self.messages + 1, 0, ""

    def _set_aside(self, item: News, refusal: Undelivered) -> None:
        watchlist = item.watchlist or ""
        desk = self._room.desks().get(watchlist) or self.config.desk
        self._room.set_aside.add(self.place.queue, self.label, desk, item, str(refusal))
        log.error("a notification was set aside", notifier=self.label, cause=str(refusal))

    def _overtaken(self, first: News) -> bool:
        """Whether a later message, the newest at hand, is taken in place of this one."""
        later = [its.item for its in self._waiting(_MOST_FOLDED) if its.wanted][-1:]
        if not later or later[0].id == first.id:
            return False
        self._send(later)
        self.place.ahead.append(later[0].id)
        self._keep()
        return True

    def _send_first(self, news: list[News]) -> int:
        """Sends as many as are taken in one message, or sets the first aside. Says how many."""
        count, doubted = self.destination.fitting(news, self._room.link), False
        while True:
            try:
                self._send(news[:count])
                return count
            except Undelivered as refusal:
                self._unclear += refusal.kind == "unclear"
                lasting = refusal.kind == "unclear" and self._unclear >= _UNCLEAR_TRIES
                if refusal.kind == "passing" or not (
                    refusal.kind == "permanent" or lasting or doubted
                ):
                    raise
                if count > 1:
                    count //= 2
                elif refusal.kind == "permanent" or doubted:
                    self._set_aside(news[0], refusal)
                    return 1
                elif not (doubted := self._overtaken(news[0])):
                    raise

    def _send_again(self) -> None:
        aside = self._room.set_aside
        while not self.closing and (asked := aside.asked_again(self.place.queue)):
            try:
                self._send([asked[1]])
                aside.remove(asked[0])
            except Undelivered as refusal:
                if refusal.kind == "passing":
                    raise
                aside.refused_again(asked[0], str(refusal))

    def turn(self) -> bool:
        """Sends what is due, and says whether there was any. Raises Undelivered if it must wait."""
        self._send_again()
        pause = self.config.interval
        due = not 0 <= time.time() - self.place.sent < pause  # notices wait for no pause
        waiting, some = self._waiting(_MOST_FOLDED if pause else 1, alerts=due), False
        alerts = any(its.wanted and not isinstance(its.item, Notice) for its in waiting)
        self._pass(waiting, 0)
        while waiting and not self.closing:
            done = set(self.place.ahead)
            waiting = [
                its._replace(wanted=its.wanted and its.item.id not in done) for its in waiting
            ]
            news = [its.item for its in waiting if its.wanted]
            self._pass(waiting, self._send_first(news) if news else 0)
            some = True
        if pause and due and (alerts or self.config.digest):
            self.place.sent = time.time()
            self._keep()
        return some
