"""A real Mosquitto, and a subscriber that keeps all it receives."""

import getpass
import json
import shutil
import subprocess
import threading
import time
import uuid
from pathlib import Path

import jsonschema
import paho.mqtt.client as paho

from tests.support.waiting import free_port, is_listening, wait_for

SCHEMAS = Path(__file__).parents[2] / "docs" / "schemas"


class Mosquitto:
    """Its sessions are saved as they change, so a subscriber's survives the broker's death."""

    def __init__(self, folder, *lines):
        self.port, self.process = free_port(), None
        self.config = folder / f"mosquitto-{self.port}.conf"
        settings = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "autosave_on_changes true",
            "autosave_interval 1",
            f"listener {self.port} 127.0.0.1",
            *(lines or ["allow_anonymous true"]),
        ]
        self.config.write_text("\n".join(settings) + "\n")

    def start(self):
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self.process = subprocess.Popen([program, "-c", self.config], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port), what="Mosquitto")
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


def conforms(payload, schema):
    jsonschema.validate(payload, json.loads((SCHEMAS / f"{schema}.json").read_text()))
    return payload


class Subscriber:
    def __init__(self, port, prefix="namedrop", prepare=lambda client: None):
        self.prefix, self.messages, self._checked = prefix, [], set()
        subscribed = threading.Event()
        self.client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False
        )
        client.on_connect = lambda *_: client.subscribe(f"{prefix}/#", 1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self.messages.append(
            (time.time(), message)
        )
        client.reconnect_delay_set(1, 1)
        prepare(client)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert subscribed.wait(20)

    def on(self, topic):
        return [m for _, m in self.messages if f"{m.topic}/".startswith(f"{self.prefix}/{topic}/")]

    def _valid(self, topic, schema):
        """Every message that a test reads is held to the published schema, once."""
        messages = [m for m in self.on(topic) if m.payload]
        for message in messages:
            if message.payload not in self._checked:
                conforms(json.loads(message.payload), schema)
                self._checked.add(message.payload)
        return [json.loads(message.payload) for message in messages]

    def detections(self, stream=None, name=None):
        found = self._valid(f"detections/{stream}" if stream else "detections", "detection")
        return [detection for detection in found if name in (None, detection["name"])]

    def states(self, stream):
        return self._valid(f"streams/{stream}/status", "stream-status")

    def events(self, stream):
        return self._valid(f"streams/{stream}/events", "stream-event")

    def statuses(self):
        return [message.payload.decode() for message in self.on("status")]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
