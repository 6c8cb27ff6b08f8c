"""namedrop learn"""

import hashlib
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import options, output, training
from monitor.errors import NamedropError

if TYPE_CHECKING:
    from monitor.clock import Samples
    from monitor.config.schema import Config, StreamConfig
    from monitor.pronunciation.language import Language
    from monitor.training.learning.check import Comparison


@dataclass(frozen=True)
class _Settings:
    text: Sequence[Path]
    encoding: str | None
    background: Sequence[Path]
    minutes: float
    rounds: int
    force: bool


def _give_way() -> None:
    """Takes only the CPU that nothing else wants. Threads started later inherit this."""
    with suppress(OSError):
        os.nice(19)
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _learn(
    present: "Language",
    read: Callable[[], list["Samples"]],
    origin: object,
    work: Path,
    how: _Settings,
) -> "Comparison":
    """Writes a pack in `work / "pack"`. `origin` tells if an earlier run had the same sound."""
    from monitor.training import pack_parts
    from monitor.training.learning import sources
    from monitor.training.learning.rounds import Learner
    from monitor.training.learning.stretches import minutes, sort_sound
    from monitor.training.word_model import build_word_model
    from monitor.vocabulary.model import save_word_model
    from monitor.vocabulary.text import check_size

    texts = training.read_texts(how.text, (), None, None, present.g2p, how.encoding)
    words = present.word_model
    if how.text:
        check_size(texts.texts)
        dictionary = words.dictionary if words else None
        words = build_word_model(replace(texts, dictionary=dictionary), present.g2p)
    if words is None:
        raise NamedropError(f"There is no word model for {present.code!r}. Give --text FILE.")
    kept = work / f"sound-{hashlib.sha256(repr((origin, how.minutes)).encode()).hexdigest()[:20]}"
    if kept.exists():
        output.note("Going on from where the last run was interrupted.")
    else:
        sources.save_sound(read(), kept)
    with training.training_context(how.background, work) as context:
        blocks = sources.load_sound(kept)
        found = sort_sound(blocks, present.decoder, context.stage("Listening", len(blocks)))
        output.note(
            f"{minutes(found.speech)} minutes are speech. Left out: {minutes(found.repeated)} of "
            f"repeats, and {minutes(found.music + found.unclear)} of music or unclear sound."
        )
        context = replace(context, backgrounds=[*context.backgrounds, *found.music])
        sentences = [" ".join(sentence) for text in texts.texts for sentence in text]
        learner = Learner(found.speech, present.pack, words, sentences, present.g2p, context)
        learned = learner.learn(how.rounds, output.note, force=how.force)
    pack = learned.pack
    if not how.text:  # the common words and the phone model come from text
        old = present.pack
        pack = replace(pack, words=old.words, spellings=old.spellings, trigram=old.trigram)
    pack_parts.write_pack(pack, work / "pack", None)
    pack_parts.add_sample(learned.held_out, work / "pack")
    save_word_model(words, work / "pack")
    return learned.comparison


def _from_files(audio: Sequence[Path], present: "Language", out: Path, how: _Settings) -> bool:
    from monitor.config.files import stamps
    from monitor.store.packs import WORKING
    from monitor.training.corpus import sound_files
    from monitor.training.learning.sources import from_files

    files = [file for path in audio for file in sound_files(path)]
    work = out.resolve().with_name(out.resolve().name + WORKING)
    with training.working_in(work):
        comparison = _learn(
            present, lambda: from_files(files, present.code, how.minutes), stamps(files), work, how
        )
        print(comparison)
        replaces = (out / "pack.json").exists()
        refused = comparison.verdict == "worse" or (comparison.verdict == "unclear" and replaces)
        if refused and not how.force:
            print(f"{out} is left as it was. --force writes the new pack all the same.")
            return False
        with output.writing(out):
            for file in sorted((work / "pack").iterdir(), key=lambda file: file.suffix == ".json"):
                shutil.move(file, out / file.name)
    print(f"The pack is in {out}.")
    return True


def _from_stream(config: "Config", stream: "StreamConfig", since: str, how: _Settings) -> bool:
    from monitor.config import edits
    from monitor.durations import parse_moment
    from monitor.pronunciation.language import Language
    from monitor.store.directory import DataDirectory
    from monitor.store.packs import WORKING
    from monitor.training.learning import sources
    from monitor.training.learning.check import agrees_with_marks

    packs, resources = config.packs_of(stream), config.resources(stream.language, stream.id)
    present, work = Language(resources), packs.folder / f"next{WORKING}"
    with DataDirectory(config.data_dir, writable=False) as data, training.working_in(work):
        alerts, first = sources.marked_alerts(data, stream.id), parse_moment(since)
        entries = edits.overlay(
            edits.read_files(config)[0], data.detections.notes.get(edits.EDITS_NOTE) or {}
        )
        marked = sources.with_clips(data, alerts, entries)
        comparison = _learn(
            present,
            lambda: sources.from_archive(data, stream.id, first, how.minutes, alerts),
            since,
            work,
            how,
        )
        both = (present, Language(replace(resources, pack=work / "pack")))
        before, after = (agrees_with_marks(its, marked, len(entries)) for its in both)
        comparison = replace(comparison, marks_before=before, marks_after=after)
        print(comparison)
        if comparison.verdict != "better" and not how.force:
            print(f"{stream.id} keeps its pack. --force changes it all the same.")
            return False
        print(f"{stream.id} now uses {packs.adopt(work / 'pack')}. --restore undoes that.")
    return True


def learn(
    audio: Annotated[
        list[Path] | None,
        typer.Argument(help="Recordings of the station, or folders of them.", show_default=False),
    ] = None,
    language: Annotated[
        str | None,
        typer.Option("--language", "-l", metavar="CODE", help="The recordings' language."),
    ] = None,
    text: training.Text = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the pack is written.")
    ] = None,
    config: options.Config = None,
    stream: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Learn from this stream's archive, for it alone."),
    ] = None,
    since: Annotated[
        str, typer.Option(metavar="WHEN", help="With --stream: 2h, or 2026-03-01T09:00Z.")
    ] = "7d",
    restore: Annotated[
        bool, typer.Option("--restore", help="With --stream: go back to its earlier pack.")
    ] = False,
    minutes: Annotated[float, typer.Option(min=2, max=600, help="The most sound to use.")] = 90,
    rounds: Annotated[int, typer.Option(min=1, max=20, help="The most rounds.")] = 4,
    pack: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The pack to start from, and to beat.")
    ] = None,
    no_pack: Annotated[
        bool, typer.Option("--no-pack", help="Start from the universal head, not a shipped pack.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Use the pack whatever the check says.")
    ] = False,
    full_speed: Annotated[
        bool, typer.Option("--full-speed", help="Do not give way to other programs.")
    ] = False,
    background: training.Background = None,
    encoding: training.TextEncoding = None,
    rules: options.Rules = None,
    lexicon: options.Lexicon = None,
) -> None:
    """Make a pack from a station's sound and plain text, with no transcripts."""
    if not (full_speed or restore):
        _give_way()
    from monitor.pronunciation.language import Language, Resources

    how = _Settings(text or (), encoding, background or (), minutes, rounds, force)
    if config and stream and not (audio or language or out or pack or no_pack or rules or lexicon):
        settings = options.stored_data(config, None)[0]
        if (chosen := next((s for s in settings.streams if s.id == stream), None)) is None:
            raise NamedropError(f"{config} has no stream {stream!r}. Give one of its ids.")
        if restore:
            earlier = settings.packs_of(chosen).restore()
            print(f"{stream} now uses {earlier or 'the usual pack for its language'}.")
            return
        used = _from_stream(settings, chosen, since, how)
    elif audio and language and out and not (config or stream or restore):
        present = Language(
            Resources(language, pack, rules=rules, lexicon=lexicon, shipped=not no_pack)
        )
        output.warn(present.warnings)
        used = _from_files(audio, present, out, how)
    else:
        raise NamedropError(
            "Give recordings with --language, --text and --out; or else --config and --stream."
        )
    if not used:
        raise typer.Exit(1)
