"""Finding sound in the archive by the time at which it was broadcast."""

import pytest

from monitor.audio.opus import OpusChunk
from monitor.store.archive import Archive


@pytest.mark.parametrize(
    ("time", "place"),
    [
        (900, (1, 0, 1000)),
        (1010.5, (1, 525, 1010.5)),
        (1045, (1, 3250, 1045)),
        (1069, (1, 4450, 1069)),
        (1500, (2, 0, 2000)),
        (2001, (2, 50, 2001)),
        (2002, None),
    ],
)
def test_of_two_frames_with_one_time_the_later_is_heard(tmp_path, time, place):
    """After a minute, a burst sets the clock back by 20 s. Then the daemon starts again."""
    archive = Archive(tmp_path, writable=True)
    chunks = [OpusChunk(start, 100, b"") for start in range(0, 4500, 100)]
    archive.append([("one", 1, 1000 if c.start < 3000 else 980, c) for c in chunks])
    archive.append([("one", 2, 2000, chunks[0]), *(("two", 3, 1000, c) for c in chunks)])
    assert archive.at("one", time) == place
    archive.database.close()
