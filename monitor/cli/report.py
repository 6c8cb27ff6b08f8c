"""namedrop report"""

import json
from dataclasses import asdict
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import options, output
from monitor.errors import NamedropError

if TYPE_CHECKING:
    from monitor.store.report import Report

_BAR = 40


class Period(StrEnum):
    shift = "shift"
    day = "day"
    week = "week"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _heard(seconds: int, whole: int) -> str:
    return (
        f"{output.clock(seconds)[:-2]} ({100 * seconds // max(whole, 1)}%)"
        if seconds
        else "NOT HEARD"
    )


def _print(made: "Report") -> None:
    print(f"From {made.since[:16]}Z to {made.until[:16]}Z: {made.mentions} mentions.")
    print(f"The period before had {made.before}. {made.marked_wrong} marked wrong are not counted.")
    if made.coverage_since is None or made.coverage_since > made.since:
        until = f" before {made.coverage_since[:16]}Z" if made.coverage_since else ""
        print(f"There is no record of any stream being heard{until}.")
    print()
    output.print_table(
        ("STREAM", "HEARD", "MENTIONS", "CHANGE", "HEARD BEFORE"),
        (
            (
                row.title,
                _heard(row.heard_seconds, made.seconds),
                row.mentions,
                f"{row.mentions - row.before:+}",
                _heard(row.heard_before, made.seconds),
            )
            for row in made.streams
        ),
    )
    print()
    names = ((n.name, n.watchlist, n.mentions, f"{n.mentions - n.before:+}") for n in made.names)
    output.print_table(("NAME", "LIST", "MENTIONS", "CHANGE"), names)
    print()
    most = max(hour.mentions for hour in made.hours) or 1
    hours = (
        (f"{h.time[:16]}Z", f"{h.heard_share:.0%}", h.mentions, "#" * -(-_BAR * h.mentions // most))
        for h in made.hours
    )
    output.print_table(("HOUR", "HEARD", "MENTIONS", ""), hours)


def report(
    period: Annotated[Period, typer.Option(help="A shift is eight hours.")] = Period.day,
    since: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Its start: 12h, or 2026-03-01T06:00Z.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Its end. Default: now.")
    ] = None,
    stream: Annotated[str | None, typer.Option(metavar="ID", help="Only this stream.")] = None,
    watchlist: Annotated[str | None, typer.Option(metavar="NAME", help="Only this list.")] = None,
    desk: Annotated[str | None, typer.Option(metavar="NAME", help="As this desk sees it.")] = None,
    form: Annotated[Format, typer.Option("--format", help="How it is printed.")] = Format.table,
    config: options.Config = None,
    data_dir: options.DataDir = None,
) -> None:
    """Count the mentions in a shift, a day or a week, and say how long each stream was heard."""
    from monitor.config.edits import EDITS_NOTE, list_desks, past_desks
    from monitor.config.stations import with_streams
    from monitor.durations import parse_moment, zone_note
    from monitor.store.directory import DataDirectory
    from monitor.store.report import csv_lines, make_report, span_of

    settings, folder = options.stored_data(config, data_dir)
    span = span_of(period, *(parse_moment(end) if end else None for end in (since, until)))
    if zone := zone_note(since, until):
        output.note(zone)
    with DataDirectory(folder, writable=False) as data:
        edits, lists = data.detections.notes.get(EDITS_NOTE) or {}, None
        if desk:
            owners = past_desks(edits) | list_desks(settings, edits)
            if desk not in (desks := sorted(set(filter(None, owners.values())))):
                raise NamedropError(f"No list has the desk {desk!r}. Desks: {', '.join(desks)}.")
            lists = [name for name, its in owners.items() if its in (None, desk)]
        titles = with_streams(settings, edits).titles()
        made = make_report(data.detections, titles, span, stream, watchlist, lists)
    if form == Format.json:
        print(json.dumps(asdict(made), ensure_ascii=False))
    elif form == Format.csv:
        print(*csv_lines(made), sep="", end="")
    else:
        _print(made)
