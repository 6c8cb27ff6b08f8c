"""Streams that give sound and no news."""

import numpy as np

from monitor.lattice.record import TIERS, silence
from monitor.worker.content import ContentWatch
from tests.support.lattices import spoken
from tests.support.product import stream
from tests.support.radio import Studio
from tests.support.sound import BULLETIN, RATE, whole
from tests.support.waiting import wait_for


def talk(watch, sentences, rng):
    for _ in range(sentences):
        syllables = zip(rng.choice(list("ptkmnsl"), 30), rng.choice(list("aeiou"), 30), strict=True)
        watch.hear(spoken(" ".join(map("".join, syllables))))


def test_varied_speech_is_normal_and_ends_a_silence():
    watch, rng = ContentWatch(), np.random.default_rng(0)
    talk(watch, 250, rng)
    assert watch.content(60) == "normal"
    for _ in range(8):
        watch.hear(silence(0, 500, TIERS))
    assert (watch.content(60), watch.content(600)) == ("no_speech", "normal")
    talk(watch, 2, rng)
    assert watch.content(60) == "normal"


def test_a_tone_and_a_loop_get_a_status_and_a_metric(lab):
    radio, broker = lab.radio(), lab.mosquitto().start()
    tone, loop, heard = Studio(radio, "/tone"), Studio(radio, "/loop"), lab.subscriber(broker.port)
    # Only a live stream has content, and the studios fall silent long before all is decoded.
    streams = [
        stream("tone", tone.url, no_speech_after=20, dead_air_after=600),
        stream("loop", loop.url, dead_air_after=600),
    ]
    daemon = lab.daemon(streams, ["Venezuela"], broker).start()
    tone.say(0.3 * np.sin(np.arange(40 * RATE) * 2 * np.pi * 1000 / RATE))
    loop.say(np.tile(whole(BULLETIN), 7))
    for name, content in (("tone", "no_speech"), ("loop", "looping")):
        wait_for(lambda n=name, c=content: c in [s["content"] for s in heard.states(n)], 120)
    assert daemon.status("loop")["content"] == "looping"
    assert [daemon.metric("stream_looping", stream=name) for name in ("tone", "loop")] == [0, 1]
