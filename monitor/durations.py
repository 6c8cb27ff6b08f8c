"""Durations, moments and sizes as people write them."""

import re
import time
from datetime import UTC, datetime

from monitor.errors import NamedropError

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_UNITS = "s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|weeks?|"
_PART = rf"(\d+(?:[.,]\d+)?|\.\d+)\s*({_UNITS})\s*"
_BYTES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


def parse_duration(value: str | float) -> float:
    """Seconds, from a number of them or from `90s`, `5 min`, `1h30m`, `7d` or `0:05:00`."""
    text = str(value).strip().lower()[:40]
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) and isinstance(value, str):
        raise NamedropError(f"{value!r} could be thousands or a fraction. Write it as 1800 or 30m.")
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        return float(int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3]))
    parts = re.split(r"(?<=[a-z])\s*(?=\d)", text)
    matches = [re.fullmatch(_PART, part) for part in parts]
    if not all(matches):
        raise NamedropError(f"{value!r} is not a duration. Write it as 90s, 5m, 2h or 7d.")
    return sum(float(m[1].replace(",", ".")) * _SECONDS[m[2][:1]] for m in matches if m)


def parse_size(value: str | int) -> int:
    """Bytes, from a number of them or from `500MB` or `20 GB`."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([kmgt]?)b?", str(value).strip().lower())
    if not match:
        raise NamedropError(f"{value!r} is not a size. Write it as 500MB or 20GB.")
    return round(float(match[1]) * _BYTES[match[2]])


def parse_moment(text: str) -> float:
    """A Unix time, from how long ago (`2h`) or from ISO 8601, which is in UTC unless it says."""
    if not re.match(r"\s*\d{4}-", text):
        return time.time() - parse_duration(text)
    try:
        # In a URL's query, the + of an offset arrives as a space.
        moment = datetime.fromisoformat(
            re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text.strip())
        )
    except ValueError as error:
        raise NamedropError(
            f"{text!r} is not a time. Write it as 2h or 2026-03-01T09:00Z."
        ) from error
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
