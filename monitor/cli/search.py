"""namedrop search"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import compiling, options, output
from monitor.errors import NamedropError

if TYPE_CHECKING:
    from monitor.index.search import Results


def shortfalls(results: "Results") -> list[str]:
    """How the search fell short of the whole span."""
    said = []
    if results.covered < 1:
        share = math.floor(100 * results.covered)
        said.append(f"The search covered {share}% of the span; --thorough covers all of it.")
    if results.undecided:
        said.append(f"{results.undecided:,} doubtful candidates were not rescored in time.")
    if results.damaged:
        said.append(f"{len(results.damaged):,} parts of the index are damaged, and were not read.")
    return said


def search(
    name: Annotated[str | None, typer.Argument(help="Any name, on a watchlist or not.")] = None,
    config: options.Config = None,
    data_dir: options.DataDir = None,
    since: Annotated[
        str | None, typer.Option(metavar="WHEN", help="As 2h, or in local time: 2026-03-01T09:00.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="WHEN", help="As for --since.")] = None,
    stream: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this stream. May be repeated.")
    ] = None,
    example: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A recording of the name. May be repeated."),
    ] = None,
    limit: Annotated[int, typer.Option(min=0, help="The most results; 0 for no limit.")] = 100,
    weak: options.Weak = False,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Score every segment. Slower.")
    ] = False,
    threshold: options.Threshold = None,
    clips: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save each result's sound there, as ID.wav.")
    ] = None,
    second_look: options.SecondLook = None,
    form: options.Output = options.Format.table,
) -> None:
    """Look back through what was said, whether or not the daemon is running."""
    compiling.assist()
    from dataclasses import replace

    from monitor.audio.opus import to_wav
    from monitor.config import edits as name_edits
    from monitor.durations import parse_moment, zone_note
    from monitor.index.search import Query
    from monitor.lists.reading import entry_for
    from monitor.pronunciation.examples import read_example
    from monitor.rules.rulebook import Rulebook
    from monitor.search import lookback
    from monitor.search.rules import search_entry
    from monitor.service import logs
    from monitor.store.directory import DataDirectory
    from monitor.worker.model_cache import ModelCache

    if not (name or example):
        raise NamedropError("There is nothing to search for. Give a name, or --example FILE.")
    logs.configure()
    settings, folder = options.stored_data(config, data_dir)
    if second_look:
        settings = settings.model_copy(update={"second_look": second_look.value})
    query = Query(
        parse_moment(since) if since else Query.since,
        parse_moment(until) if until else Query.until,
        tuple(stream or ()),
        limit or None,
        weak,
        thorough,
        settings.threshold if threshold is None else threshold,
    )
    if zone := zone_note(since, until):
        output.note(zone)
    with DataDirectory(folder, writable=False) as data:
        try:
            listed = name_edits.read_files(settings)[0]
        except NamedropError as error:
            output.warn([f"{error} Searching without the watchlists' aliases."])
            listed = []
        entries = name_edits.overlay(listed, data.detections.notes.get(name_edits.EDITS_NOTE) or {})
        names = Rulebook(entries, query.threshold).names
        look = lookback.LookBack(settings, data, ModelCache(), settings.http.url(), names)
        if name:
            entry = entry_for(name, entries)
            entry = replace(entry, examples=(*entry.examples, *(example or ())))
            alerts, results = search_entry(look, entry, query)
        elif example:
            sounds = lookback.sounds(example[0].stem, [read_example(path) for path in example])
            alerts, results = look.search(sounds, query)
        printer = output.DetectionPrinter(form)
        for alert in alerts:
            printer(found := alert.detection)
            if clips and (sound := look.audio(found.source, alert.run, *found.span)) is not None:
                with output.writing(clips):
                    (clips / f"{found.id}.wav").write_bytes(to_wav(sound))
    known = {configured.id for configured in settings.streams}
    if not alerts:
        output.warn(
            f"no stream {s!r} is configured" for s in query.streams if known and s not in known
        )
    if told := shortfalls(results):
        output.note(" ".join([*told, "So there may be mentions that are not shown."]))
    elif not alerts:
        output.note("No mention was found. --all shows weaker candidates.")
    if results.truncated:
        output.note(f"There are more than {limit} mentions. Narrow the search, or raise --limit.")
