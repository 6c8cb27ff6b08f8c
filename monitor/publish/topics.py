"""MQTT topics, below the configured prefix."""

import hashlib
import re

from anyascii import anyascii

STATUS = "status"


def slug(name: str) -> str:
    """One topic level in plain ASCII. Names may share one; the payload tells them apart."""
    plain = re.sub(r"[^a-z0-9]+", "-", anyascii(name).lower().replace("'", "")).strip("-")
    return plain[:80].strip("-") or hashlib.sha256(name.encode()).hexdigest()[:12]


def detection(stream: str, name: str) -> str:
    return f"detections/{stream}/{slug(name)}"


def stream_status(stream: str) -> str:
    return f"streams/{stream}/status"


def stream_events(stream: str) -> str:
    return f"streams/{stream}/events"
