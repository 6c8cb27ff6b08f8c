"""Transcribed speech in Common Voice, Kaldi or audio-beside-text layout."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from monitor.audio.files import SOUND_SUFFIXES
from monitor.clock import Seconds
from monitor.errors import NamedropError
from monitor.text import read_columns, read_text


@dataclass(frozen=True)
class Clip:
    path: Path
    text: str
    speaker: str
    span: tuple[Seconds, Seconds] | None = None


@dataclass(frozen=True)
class Skipped:
    clip: str
    reason: str


def sound_files(folder: Path) -> list[Path]:
    if folder.is_file():
        return [folder]
    if not folder.exists():
        raise NamedropError(f"{folder} does not exist. Check the path.")
    return sorted(p for p in folder.rglob("*") if p.suffix.lower() in SOUND_SUFFIXES)


def _common_voice(table: Path) -> Iterator[Clip | Skipped]:
    for line, row in read_columns(table, ("path", "sentence")):
        if not row.get("path"):
            yield Skipped(f"{table}, line {line}", "it names no file")
            continue
        path = table.parent / "clips" / row["path"]
        yield Clip(path, row.get("sentence", ""), row.get("client_id", ""))


def _kaldi_table(path: Path) -> dict[str, str]:
    lines = read_text(path).splitlines() if path.exists() else []
    pairs = ([*line.split(maxsplit=1), ""] for line in lines if line.strip())
    return {pair[0]: pair[1].strip() for pair in pairs}


def _kaldi(folder: Path) -> Iterator[Clip | Skipped]:
    recordings, segments, speakers = (
        _kaldi_table(folder / name) for name in ("wav.scp", "segments", "utt2spk")
    )
    for utterance, text in _kaldi_table(folder / "text").items():
        recording, *times = segments.get(utterance, "").split() or [utterance]
        location = recordings.get(recording)
        try:
            span = (float(times[0]), float(times[1])) if times else None
        except (ValueError, IndexError):
            yield Skipped(utterance, "its line in `segments` has no start and end")
            continue
        if not location:
            yield Skipped(utterance, "it is not in wav.scp")
        elif location.endswith("|"):
            yield Skipped(utterance, "wav.scp gives a command, which is never run; give the file")
        else:
            path = folder / location if (folder / location).exists() else Path(location)
            yield Clip(path, text, speakers.get(utterance, ""), span)


def _beside(folder: Path) -> Iterator[Clip | Skipped]:
    for path in sound_files(folder):
        try:
            yield Clip(path, read_text(path.with_suffix(".txt")), path.parent.name)
        except NamedropError as error:
            yield Skipped(str(path), str(error))


def read_corpus(path: Path) -> list[Clip | Skipped]:
    """The clips of a folder in any of the layouts, or of a Common Voice TSV file."""
    tables = [path / name for name in ("validated.tsv", "train.tsv") if (path / name).exists()]
    if path.is_file() or tables:
        clips = list(_common_voice(tables[0] if tables else path))
    else:
        clips = list(_kaldi(path) if (path / "wav.scp").exists() else _beside(path))
    if not clips:
        raise NamedropError(
            f"{path} holds no speech. Give a Common Voice folder (validated.tsv and clips/), "
            "a Kaldi data directory (wav.scp and text), or sound files with .txt files beside them."
        )
    return clips
