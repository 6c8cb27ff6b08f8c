"""Reading sound from files, a piece at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from monitor.audio.decoding import FILE_BATCH, decode
from monitor.clock import Samples, Seconds
from monitor.errors import AudioError

SOUND_SUFFIXES = frozenset(
    {".wav", ".flac", ".mp3", ".ogg", ".opus", ".m4a", ".aac", ".mp4", ".webm", ".sph", ".aiff"}
)
_REMEDY = "Give a sound or video file, such as WAV, MP3, Opus or MP4."


@contextmanager
def _opened(path: Path) -> Iterator[InputContainer]:
    if not path.exists():
        raise AudioError(f"{path} does not exist. Check the path.")
    if path.is_dir():
        raise AudioError(f"{path} is a folder. Name the files in it.")
    if path.is_file() and path.stat().st_size == 0:
        raise AudioError(f"{path} is empty. {_REMEDY}")
    try:
        # The prefix keeps a name like "rtp:x" a file; the list keeps a playlist off the network.
        options = {"protocol_whitelist": "file"}
        with av.open(f"file:{path}", options=options, metadata_errors="replace") as container:
            yield container
    except PermissionError as error:
        raise AudioError(f"{path} may not be read. Check its permissions.") from error
    except (av.FFmpegError, AudioError) as error:
        cause = error.strerror if isinstance(error, av.FFmpegError) else error
        raise AudioError(f"{path} cannot be read as audio: {cause}. {_REMEDY}") from error


def read_pieces(
    path: Path,
    track: int | str | None = None,
    channel: int | None = None,
    batch: float = FILE_BATCH,
) -> Iterator[Samples]:
    with _opened(path) as container:
        heard = False
        for piece in decode(container, track, channel, lambda: batch):
            heard = True
            yield piece
        if not heard:
            raise AudioError("it holds no sound")


def read_whole(path: Path) -> Samples:
    return np.concatenate(list(read_pieces(path)))


def duration(path: Path) -> Seconds | None:
    """The length that the file declares, if it does."""
    with _opened(path) as container:
        return container.duration / av.time_base if container.duration else None
