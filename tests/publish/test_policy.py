"""The delivery policy, with real stores, real HTTP and Apprise's own plugins."""

import time
from dataclasses import replace
from datetime import datetime
from email.utils import formatdate

import httpx
import pytest
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.slack import NotifySlack
from apprise.plugins.telegram import NotifyTelegram

from monitor.audio import reach
from monitor.config.loading import validate
from monitor.config.snapshot import Snapshot
from monitor.coordinator.delivery import Newsroom
from monitor.coordinator.disk import Disk
from monitor.coordinator.notifying import Notifiers
from monitor.coordinator.reporting import ReportSchedule, last_period
from monitor.detection import Detection
from monitor.errors import NamedropError
from monitor.publish import webhook, wording
from monitor.publish.metrics import Metrics
from monitor.publish.refusals import Undelivered, judge
from monitor.store.detections import Alert
from monitor.store.directory import DataDirectory
from monitor.store.notes import Notes
from monitor.store.notices import Notice, NoticeLog
from monitor.store.outbox import Outbox
from monitor.store.set_aside import SetAsideStore
from tests.support.faults import refusing
from tests.support.waiting import wait_for

WORDS = "ng'ombe wa Côte d'Ivoire & wengine " * 5


def found(number, watchlist="names", text=WORDS):
    name, moment = f"Name{number}x", "2030-01-01T00:00:00.000Z"
    return Detection(name, name, watchlist, "one", 0, 1, moment, 1, True, "", "", {}, text=text)


class Room:
    def __init__(self, lab):
        self.folder, self.receiver = lab.folder, lab.receiver()
        self.store = store = lab.enter_context(DataDirectory(lab.folder, writable=True)).detections
        self.disk, self.aside = Disk(lab.folder, Metrics()), SetAsideStore(store.database)
        self.outbox, self.notices = Outbox(store, print), NoticeLog(store.database, print)
        self.desks = {"names": None, "a": "east", "b": "west"}
        self.restart()
        lab.callback(lambda: self.notifiers.close())

    def forget_notes(self):
        """As after a stop, they are only on the disk."""
        self.store.notes.store()
        self.store.notes = Notes(self.store.database)

    def restart(self):
        def link(identity):
            return f"https://room.example/shared/{identity}/{'0' * 43}"

        self.forget_notes()
        room = Newsroom(self.store, self.outbox, self.notices, self.aside, link, lambda: self.desks)
        self.notifiers = Notifiers(room, self.disk, self.disk.metrics)

    def notify(self, *tables):
        tables = [its | {"url": its["url"].replace("~", self.receiver.url)} for its in tables]
        self.notifiers.follow(validate({"notify": tables}, self.folder, "").notifiers())

    def say(self, *detections):
        self.outbox.post([Alert(its, 1, time.time()) for its in detections])

    def names(self, path=""):
        return [int(alert["name"][4:-1]) for alert in self.receiver.alerts(path)]

    def state(self):
        return self.notifiers.parts()[0].state


@pytest.fixture
def room(lab, monkeypatch):
    made = Room(lab)
    monkeypatch.setattr(NotifyDiscord, "notify_url", made.receiver.url)
    monkeypatch.setattr(NotifyTelegram, "notify_url", f"{made.receiver.url}/")
    monkeypatch.setattr(NotifySlack, "webhook_url", made.receiver.url)
    monkeypatch.setattr(NotifySlack, "request_rate_per_sec", 0)
    return made


def text_of(request):
    body = request.json
    return (
        body.get("content") or body.get("message") or (body.get("attachments") or [body])[0]["text"]
    )


@pytest.mark.parametrize(
    ("url", "limit"),
    [
        ("discord://1234567890/token", 2000),
        ("https://discord.com/api/webhooks/1234567890/token", 2000),
        ("https://ptb.discord.com/api/v10/webhooks/1234567890/token", 2000),
        ("tgram://123456789:token/11", 4096),
        ("https://hooks.slack.com/services/T1/B2/c3", 4000),
        ("ntfy://PLACE/topic?mode=private&image=no", 4096),
    ],
)
def test_a_burst_is_split_to_the_services_limit_between_alerts(room, url, limit):
    room.notify({"url": url.replace("PLACE", room.receiver.url[7:])})
    room.say(*map(found, range(24)), found(24, text="long " * 2000))

    def sent():
        return [text_of(request) for request in room.receiver.requests]

    wait_for(lambda: "shared/Name24x" in "".join(sent()))
    assert max(map(len, sent())) <= limit
    assert 2 < len(sent()) < 10
    assert [n for n in range(25) if "".join(sent()).count(f"/Name{n}x/{'0' * 43}") != 1] == []


@pytest.mark.parametrize("status", [400, 413, 422, 403, 500])
def test_a_refused_alert_is_set_aside_and_the_rest_go_on(room, status):
    room.receiver.answer = lambda request: status if b"Name2x" in request.body else None
    room.notify({"url": "~/hook", "pause": 60, "name": "desk"})
    room.say(*map(found, range(6)))
    wait_for(lambda: sorted(room.names()) == [0, 1, 3, 4, 5])
    (aside,) = wait_for(room.aside.listed)
    assert (aside.destination, aside.summary) == ("desk", "Name2x on one")
    assert (aside.cause, room.state()) == (f"the server answered {status}", "degraded")
    room.receiver.answer = lambda request: None
    assert room.aside.ask_again(aside.id)
    wait_for(lambda: room.state() == "well")
    assert sorted(room.names()) == list(range(6))


def test_a_notifier_stops_failing_with_the_first_message_that_is_taken(room):
    states = []

    def answer(request):
        if room.aside.listed():  # the rest of the same turn is on its way
            states.append(room.state())
        return 500 if b"Name0x" in request.body else None

    room.receiver.answer = answer
    room.notify({"url": "~/hook", "pause": 60})
    room.say(*map(found, range(3)))
    wait_for(lambda: sorted(room.names()) == [1, 2])
    assert states == ["degraded"]


@pytest.mark.parametrize("status", [401, 404, 503])
def test_nothing_is_set_aside_while_the_whole_address_fails(room, status):
    room.receiver.answer = lambda request: status
    room.notify({"url": "~/old", "name": "desk"})
    room.say(*map(found, range(3)))
    wait_for(lambda: len(room.receiver.requests) > 3)
    assert room.state() == "failed"
    room.receiver.answer = lambda request: status if request.path == "/old" else None
    room.notify({"url": "~/mended", "name": "desk"})
    wait_for(lambda: room.names() == [0, 1, 2] and room.state() == "well")


@pytest.mark.parametrize("url", ["~/hook", "tgram://123456789:token/11"])
def test_retry_after_is_honoured(room, url):
    room.receiver.answer = lambda _: None if room.receiver.requests else (429, {"Retry-After": 2})
    room.notify({"url": url})
    room.say(found(0))
    wait_for(room.receiver.taken)
    first, second = room.receiver.requests
    assert second.time - first.time >= 2


@pytest.mark.parametrize(
    ("text", "wait"), [(None, 100), ("nan", 0), ("-5", 0), ("soon", 0), ("1e99", 86_400)]
)
def test_retry_after_may_be_a_date_or_nonsense(text, wait):
    with pytest.raises(Undelivered) as refusal:
        judge(429, {"Retry-After": text or formatdate(time.time() + 100, usegmt=True)})
    assert (refusal.value.kind, refusal.value.wait) == ("passing", pytest.approx(wait, abs=20))


def test_redirects_and_the_secrets_that_may_follow_them(room, lab):
    other = lab.receiver()
    moves = {"/302": "/page", "/303": "/page", "/307": "/near", "/308": f"{other.url}/far"}
    room.receiver.answer = lambda r: (
        r.path in moves and (int(r.path[1:]), {"Location": moves[r.path]})
    )
    login = room.receiver.url.replace("//", "//desk:sesame@")
    room.notify(*({"url": login + path, "secret": "open-sesame"} for path in moves))
    room.say(found(0), found(1))
    wait_for(lambda: all(room.names(path) == [0, 1] for path in ("/302", "/303", "/near")))
    wait_for(lambda: len(other.alerts()) == 2)
    assert room.receiver.taken("/page") == []
    private = {"Authorization", "Namedrop-Signature"}
    assert private <= set(room.receiver.taken("/near")[0].headers)
    assert not private & set(other.requests[0].headers)


@pytest.mark.parametrize("new", ["http://public.example/", "https://inner.example/", "ftp://a/"])
def test_a_redirect_may_not_lead_to_plain_http_or_inwards(monkeypatch, new):
    monkeypatch.setattr(reach, "_is_private", lambda host: host == "inner.example")
    with pytest.raises(Undelivered, match="redirects"):
        webhook.check_redirect(httpx.URL("https://public.example/"), httpx.URL(new))


def test_each_chat_has_its_own_progress_through_a_restart(room):
    def chats():
        return sorted(request.json["chat_id"] for request in room.receiver.taken())

    room.receiver.answer = lambda request: request.json["chat_id"] == 22 and 403
    room.notify(table := {"url": "tgram://123456789:token/11/22"})
    room.say(found(0))
    wait_for(lambda: len(room.receiver.requests) > 2 and chats())
    assert (chats(), room.state()) == ([11], "degraded")
    room.notifiers.close()
    room.receiver.answer = lambda request: None
    room.restart()
    room.notify(table)
    wait_for(lambda: chats() == [11, 22])


def test_a_queue_stored_as_one_place_is_taken_up(room):
    room.say(*map(found, range(3)))
    (config,) = validate({"notify": [{"url": "http://a/", "name": "desk"}]}, room.folder, "").notify
    room.store.notes.set(f"notify {config.key}", [1, 0, 0])
    room.notify({"url": "~/hook", "name": "desk"})
    wait_for(lambda: room.names() == [1, 2])


def test_alerts_that_cannot_be_stored_are_sent_once(room, monkeypatch):
    def refuse(*_):
        raise OSError("full")

    room.notify({"url": "~/hook"})
    with monkeypatch.context() as patched:
        patched.setattr(room.store, "commit", refuse)
        room.say(found(0), found(1))
        wait_for(lambda: room.names() == [0, 1])
    room.say(found(2))
    wait_for(lambda: 2 in room.names())
    assert room.names() == [0, 1, 2]


def test_a_corrected_address_takes_what_was_set_aside_though_the_disk_is_full(room):
    room.receiver.answer = lambda request: request.path == "/old" and 400
    room.notify({"url": "~/old", "name": "desk"})
    room.say(found(0))
    wait_for(room.aside.listed)
    with refusing(room.store):
        room.notify({"url": "~/mended", "name": "desk"})
    room.notifiers.close()
    room.restart()
    room.notify({"url": "~/mended", "name": "desk"})
    assert (room.state(), room.aside.ask_again()) == ("degraded", True)
    wait_for(lambda: room.names("/mended") == [0])


def test_a_chat_that_returns_does_not_share_the_queue_of_the_one_that_replaced_it(room):
    for chats in ("11", "22", "22/11"):
        room.notify({"url": f"tgram://123456789:token/{chats}", "name": "desk"})
    (notifier,) = room.notifiers._running.values()
    assert len({place.queue for place in notifier._places.values()}) == 2


def test_a_place_beyond_a_restored_database_skips_nothing(room):
    (config,) = validate({"notify": [{"url": "http://a/", "name": "desk"}]}, room.folder, "").notify
    room.store.notes.keep(f"notify {config.key}", {"destination": [5000, 70, 0]})
    room.notify({"url": "~/hook", "name": "desk", "trouble": True})
    room.say(found(0))
    room.notices.add(Notice("n", "trouble", "", "", "", part="disk"))
    wait_for(lambda: room.names() == [0] and room.receiver.troubles("disk"))


def test_trouble_does_not_wait_for_a_digest(room):
    room.notify({"url": "~/hook", "digest": "1h", "trouble": True})
    room.say(found(0))
    room.notices.add(Notice("n", "trouble", "one", "2030-01-01T00:00:00Z", "is down"))
    assert [its["id"] for its in wait_for(room.receiver.records)] == ["n"]


def test_a_desks_alerts_reach_only_its_notifiers(room):
    room.notify(
        {"url": "~/east", "desk": "east"}, {"url": "~/all"}, {"url": "~/b", "watchlists": ["b"]}
    )
    room.say(found(0, "a"), found(1, "b"), found(2))
    wait_for(lambda: len(room.names()) >= 4 and 2 in room.names("/all") and room.names("/b"))
    assert [room.names(path) for path in ("/east", "/all", "/b")] == [[0, 2], [2], [1]]


def test_a_notifier_keeps_to_its_hours(room):
    """The alert is said on a Tuesday, at three in the morning in Nairobi."""
    room.notify(
        {"url": "~/day", "hours": "Mon-Fri 06:00-22:00 Africa/Nairobi"},
        {"url": "~/night", "hours": "Tue 02:00-04:00 Africa/Nairobi"},
    )
    room.say(found(0), replace(found(1), time="2030-01-01T09:00:00.000Z"))
    wait_for(lambda: room.names("/day") and room.names("/night"))
    assert (room.names("/day"), room.names("/night")) == ([1], [0])


def snapshot_with(folder, *notify):
    for name in "ab":
        (folder / f"{name}.txt").write_text("Lima\n")
    lists = [{"path": "a.txt", "desk": "east"}, {"path": "b.txt", "desk": "west"}]
    streams = [{"id": "one", "url": "-", "language": "en"}]
    settings = {"watchlists": lists, "streams": streams, "notify": list(notify)}
    return Snapshot.read(validate(settings, folder, ""), {})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"streams": ["two"]}, "'two'.* no such stream. Choose from: one"),
        ({"watchlists": ["c"]}, "no such list. Choose from: a, b, console"),
        ({"desk": "north"}, "no such desk. Choose from: east, west"),
        ({"desk": "east", "watchlists": ["b"]}, "of the desk 'east'. Choose from: a, console"),
    ],
)
def test_a_notifier_may_name_only_what_exists(tmp_path, keys, message):
    with pytest.raises(NamedropError, match=message):
        snapshot_with(tmp_path, {"url": "http://127.0.0.1/", **keys})


def test_a_report_goes_once_though_the_disk_is_full(room):
    snapshot, now, told = (
        snapshot_with(room.folder, {"url": "http://a/", "report": "day"}),
        time.time(),
        [],
    )
    with refusing(room.store):
        for moment in (now, now + 86_400, now + 86_400):
            ReportSchedule(room.store, told.append).turn(snapshot, moment)
    assert [its.event for its in told] == ["report"]


def test_a_report_goes_once_to_its_own_desk(room):
    table = {"url": f"{room.receiver.url}/east", "desk": "east", "report": "day", "alerts": False}
    snapshot, now = snapshot_with(room.folder, table), time.time()
    room.notify(table, {"url": "~/others", "trouble": True})
    room.say(found(0, "a"), found(1, "b"))
    for moment in (now, now + 86_400, now + 86_400):
        ReportSchedule(room.store, room.notices.add).turn(snapshot, moment)
        room.forget_notes()
    (report,) = wait_for(room.receiver.records)
    assert (report["event"], [row["name"] for row in report["names"]]) == ("report", ["Name0x"])
    assert room.notices.latest() == 1


@pytest.mark.parametrize(
    ("period", "since", "until"),
    [
        ("shift", "08T22:00", "09T06:00"),
        ("day", "08T06:00", "09T06:00"),
        ("week", None, "07T06:00"),
    ],
)
def test_when_a_period_ends(tmp_path, period, since, until):
    config = validate({"notify": [{"url": "http://a/", "report": period}]}, tmp_path, "").notify[0]
    span = last_period(config, datetime(2030, 1, 9, 13, 59).timestamp())
    assert [datetime.fromtimestamp(its).isoformat(timespec="minutes") for its in span] == [
        f"2030-01-{since}" if since else "2029-12-31T06:00",
        f"2030-01-{until}",
    ]


def test_names_stay_text():
    name = "<!channel> @all [a](b)"
    burst = [Detection(str(n), name, "", "one", 0, 1, None, 1, True, "", "", {}) for n in range(40)]
    assert wording.title(burst).endswith("and 39 more")
    assert not set("<@[") & set(wording.title(burst) + wording.paragraph(burst[0], str))
