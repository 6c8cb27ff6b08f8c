"""Decoding one audio track of an open container."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import av
from av.container import InputContainer

from monitor.audio.downmix import Converter
from monitor.clock import Samples, Seconds
from monitor.errors import AudioError

# After this many undecodable packets in a row (about 5 s) the codec has probably changed.
_MOST_BAD_PACKETS = 200
# Packets are decoded this many seconds at a time: fewer calls, against a later alert.
LIVE_BATCH, FILE_BATCH = 0.08, 1.0
_MOST_PACKETS = 100
# PyAV lets go of the GIL several times for each packet. If many readers did that at once, they
# would spend their time handing it round, and the threads that run the encoder would starve.
_ONE_AT_A_TIME = threading.Lock()


def same_language(tag: str, wanted: str) -> bool:
    """Broadcast tracks are tagged with three-letter codes; users may write two."""
    from babel.core import get_global

    aliases = get_global("language_aliases")
    tag, wanted = (code.lower().split("-")[0] for code in (tag, wanted))
    return bool(aliases.get(tag, tag) == aliases.get(wanted, wanted))


def choose_track(container: InputContainer, track: int | str | None) -> av.AudioStream:
    """The audio track with this index (from 0) or language tag; by default the first."""
    tracks = container.streams.audio
    if not tracks:
        raise AudioError("it has no audio track")
    for index, stream in enumerate(tracks):
        if track in (None, index):
            return stream
        if isinstance(track, str) and same_language(stream.language or "", track):
            return stream
    known = ", ".join(
        f"{n} ({stream.language or 'no language'})" for n, stream in enumerate(tracks)
    )
    raise AudioError(f"it has no audio track {track!r}; set `track` to one of {known}")


def _batches(
    container: InputContainer,
    stream: av.AudioStream,
    batch: Callable[[], Seconds],
    check: Callable[[], None],
) -> Iterator[list["av.Packet[Any]"]]:
    """The track's packets, as many at a time as come nearest to `batch` seconds."""
    packets: list[av.Packet[Any]] = []
    index, tick, gathered = stream.index, float(stream.time_base or 0), 0.0
    try:
        for packet in container.demux():
            check()
            if packet.stream_index == index:
                packets.append(packet)
                length = (packet.duration or 0) * tick
                gathered += length
                if length <= 0 or gathered + length / 2 >= batch() or len(packets) >= _MOST_PACKETS:
                    yield packets
                    packets, gathered = [], 0.0
    except (av.FFmpegError, AudioError):
        yield packets
        raise
    yield packets


def decode(
    container: InputContainer,
    track: int | str | None = None,
    channel: int | None = None,
    batch: Callable[[], Seconds] = lambda: LIVE_BATCH,
    check: Callable[[], None] = lambda: None,
) -> Iterator[Samples]:
    """The track's sound. Video is never decoded, and corrupt packets are passed over.

    `check` is called for every packet of any track, and may raise to end the decoding.
    """
    stream = choose_track(container, track)
    if channel and channel >= (stream.channels or channel + 1):
        raise AudioError(f"it has no channel {channel}; its {stream.channels} are numbered from 0")
    converter, bad = Converter(channel), 0

    def frames(packets: list["av.Packet[Any]"]) -> Iterator[av.AudioFrame]:
        nonlocal bad
        for packet in packets:
            try:
                yield from stream.decode(packet)
                bad = 0
            except av.FFmpegError as error:
                bad += 1
                if bad > _MOST_BAD_PACKETS:
                    raise AudioError(f"its audio cannot be decoded ({error.strerror})") from error

    try:
        for packets in _batches(container, stream, batch, check):
            with _ONE_AT_A_TIME:
                pieces = converter.push(frames(packets))
            yield from pieces
    except (av.FFmpegError, AudioError):
        yield from converter.flush()
        raise
    yield from converter.flush()
