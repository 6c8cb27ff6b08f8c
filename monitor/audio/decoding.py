"""Decoding one audio track of an open container."""

from collections.abc import Callable, Iterator

import av
from av.container import InputContainer

from monitor.audio.downmix import LIVE_BATCH, Converter
from monitor.clock import Samples
from monitor.errors import AudioError

# After this many undecodable packets in a row (about 5 s) the codec has probably changed.
_MOST_BAD_PACKETS = 200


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


def decode(
    container: InputContainer,
    track: int | str | None = None,
    channel: int | None = None,
    check: Callable[[], None] = lambda: None,
    batch: float = LIVE_BATCH,
) -> Iterator[Samples]:
    """The track's sound. Video is never decoded, and corrupt packets are passed over.

    `check` is called for every packet of any track, and may raise to end the decoding.
    """
    stream = choose_track(container, track)
    if channel and channel >= (stream.channels or channel + 1):
        raise AudioError(f"it has no channel {channel}; its {stream.channels} are numbered from 0")
    converter = Converter(channel, batch)
    bad = 0
    try:
        for packet in container.demux():
            check()
            if packet.stream_index != stream.index:
                continue
            try:
                frames = stream.decode(packet)
            except av.FFmpegError as error:
                bad += 1
                if bad > _MOST_BAD_PACKETS:
                    raise AudioError(f"its audio cannot be decoded ({error.strerror})") from error
                continue
            bad = 0
            for frame in frames:
                yield from converter.push(frame)
    except (av.FFmpegError, AudioError):
        yield from converter.flush()
        raise
    yield from converter.flush()
