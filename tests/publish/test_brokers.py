"""Brokers that are set up strictly: Mosquitto, with each of its limits."""

import asyncio
import re
import signal
import socket
import subprocess
import threading
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest

from monitor.publish.broker import Broker, stable_client_id
from monitor.publish.metrics import Metrics
from monitor.publish.mqtt import Publisher
from monitor.store.detections import OutboxMessage
from monitor.store.directory import DataDirectory
from monitor.store.outbox import Outbox
from tests.support.product import COMMAND, stream
from tests.support.radio import Studio
from tests.support.sound import sentence
from tests.support.waiting import free_port, wait_for

OPEN = "allow_anonymous true"
A, B, C = (OutboxMessage(f"test/{name}", name) for name in "abc")


@contextmanager
def publishing(lab, broker, messages, version=None):
    with DataDirectory(lab.folder / "data", writable=True) as data:
        outbox, loop = Outbox(data.detections, print), asyncio.new_event_loop()
        outbox.post((), messages)
        broker = replace(broker, client_id=stable_client_id(data.path))
        publisher = Publisher(broker, outbox, Metrics(), version=version)
        thread = threading.Thread(target=loop.run_until_complete, args=(publisher.run(),))
        thread.start()
        try:
            yield publisher, outbox
        finally:
            loop.call_soon_threadsafe(publisher.stop)
            thread.join()
            loop.close()


def payloads(heard):
    return [message.payload.decode() for message in heard.on("test")]


@pytest.mark.parametrize("version", [None, 3])
@pytest.mark.parametrize(
    ("limits", "losses"),
    [
        (["allow_zero_length_clientid false"], []),
        (["retain_available false"], ["retains nothing"]),
        (["max_qos 0"], ["only QoS 0"]),
        (["retain_available false", "max_qos 0"], ["retains nothing", "only QoS 0"]),
    ],
)
def test_it_goes_on_with_what_the_broker_allows_and_says_what_is_lost(
    lab, capsys, limits, losses, version
):
    port = lab.mosquitto(OPEN, *limits).start().port
    heard = lab.subscriber(port)
    with publishing(lab, Broker(port=port), [A, B], version):
        wait_for(lambda: payloads(heard) == ["a", "b"])
    logged = "".join(capsys.readouterr())
    assert [loss for loss in ("retains nothing", "only QoS 0") if loss in logged] == losses


@pytest.mark.parametrize("version", [None, 3])
def test_a_message_that_is_too_large_is_set_aside_and_kept(lab, version):
    port = lab.mosquitto(OPEN, "max_packet_size 500").start().port
    heard, large = lab.subscriber(port), OutboxMessage("test/a", "x" * 600)
    with publishing(lab, Broker(port=port), [large, A, B], version) as (publisher, outbox):
        wait_for(lambda: payloads(heard) == ["a", "b"] and outbox.pending == 1)
        assert [message for _, message in outbox.aside()] == [large]
        assert "namedrop/test/a" in publisher.problem
    port = lab.mosquitto(OPEN).start().port
    heard = lab.subscriber(port)
    with publishing(lab, Broker(port=port), []):
        wait_for(lambda: large.payload in payloads(heard))


def test_a_forbidden_topic_holds_up_no_other_and_is_tried_again(lab):
    (acl := lab.folder / "acl").write_text(
        "topic readwrite namedrop/#\ntopic deny namedrop/test/b\n"
    )
    broker = lab.mosquitto(OPEN, f"acl_file {acl}").start()
    heard = lab.subscriber(broker.port)
    with publishing(lab, Broker(port=broker.port), [B, A, B, C]) as (publisher, outbox):
        wait_for(lambda: payloads(heard) == ["a", "c"])
        acl.write_text("topic readwrite namedrop/#\n")
        broker.process.send_signal(signal.SIGHUP)
        wait_for(lambda: payloads(heard) == ["a", "c", "b", "b"])
        wait_for(lambda: (outbox.pending, publisher.problem) == (0, ""))


def test_websockets(lab):
    port = free_port()
    broker = lab.mosquitto(
        OPEN, f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4"
    )
    heard = lab.subscriber(broker.start().port)
    with publishing(lab, Broker(port=port, websocket_path="/mqtt"), [A]):
        wait_for(lambda: payloads(heard) == ["a"])


def test_a_broker_that_just_closes_on_version_5(lab):
    port, front = lab.mosquitto().start().port, socket.create_server(("127.0.0.1", 0))
    lab.enter_context(front)

    def pipe(source, target):
        with suppress(OSError), source:
            while data := source.recv(4096):
                target.sendall(data)

    def serve():
        with suppress(OSError):
            while caller := front.accept()[0]:
                if b"MQTT\x05" in (first := caller.recv(4096)):
                    caller.close()
                    continue
                (back := socket.create_connection(("127.0.0.1", port))).sendall(first)
                for ends in ((caller, back), (back, caller)):
                    threading.Thread(target=pipe, args=ends, daemon=True).start()

    threading.Thread(target=serve, daemon=True).start()
    heard = lab.subscriber(port)
    with publishing(lab, Broker(port=front.getsockname()[1]), [A]):
        wait_for(lambda: payloads(heard) == ["a"])


@pytest.mark.parametrize("chosen", [{}, {"client_id": "room-7"}], ids=["default", "chosen"])
def test_the_daemon_and_listen_have_client_ids_and_the_daemons_lasts(lab, chosen):
    port, log = free_port(), lab.folder / "mosquitto.log"
    broker = lab.mosquitto(
        OPEN,
        "allow_zero_length_clientid false",
        f"log_dest file {log}",
        f"listener {port} 127.0.0.1",
        "protocol websockets",
        "socket_domain ipv4",
    ).start()
    heard, studio = lab.subscriber(broker.port), Studio(lab.radio())
    mqtt = {"port": port, "websocket_path": "/mqtt", **chosen}
    daemon = lab.daemon([stream("one", studio.url)], ["Philadelphia"], mqtt=mqtt).start()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    listener = lab.program(*COMMAND, "listen", "--config", daemon.config, "--count", 1, **pipes)
    assert "Listening" in listener.stderr.readline()
    studio.say(sentence("Philadelphia"))
    assert "Philadelphia" in listener.communicate(timeout=60)[0]
    daemon.stop()
    daemon.start()
    wait_for(lambda: heard.statuses().count("online") == 2)
    clients = Counter(re.findall(r"New client connected from \S+ as (\S+)", log.read_text()))
    (lasting,) = (client for client, times in clients.items() if times > 1)
    assert (clients[lasting], len(clients)) == (2, 3)
    assert lasting == chosen.get("client_id", lasting)
