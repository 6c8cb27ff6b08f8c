"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    table = "table"
    jsonl = "jsonl"
    csv = "csv"


class PlainFormat(StrEnum):
    table = "table"
    jsonl = "jsonl"


def _file(meaning: str, metavar: str = "FILE") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        help=meaning, metavar=metavar, show_default=False
    )
    return option


def _probability(value: float | None) -> float | None:
    if value is not None and not 0 <= value <= 1:
        raise typer.BadParameter("give a number from 0 to 1")
    return value


Language = Annotated[
    str,
    typer.Option(
        "--language", "-l", metavar="CODE", help="The speech's language: sw, en, pt-BR, or und."
    ),
]
Output = Annotated[Format, typer.Option("--format", help="How results are printed.")]
PlainOutput = Annotated[PlainFormat, typer.Option("--format", help="How results are printed.")]
Weak = Annotated[bool, typer.Option("--all", help="Add the weaker candidates, with `alert` false.")]
Threshold = Annotated[
    float | None,
    typer.Option(callback=_probability, help="The score that alerts, for names without their own."),
]
Tiers = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="Some of universal,target,broad. Default: all there are."),
]
Algorithm = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="How tiers are fused: hybrid, dynamic or weighted."),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The watchlist's code page, such as cp1250.")
]
Pack = Annotated[Path | None, _file("A language pack made by `namedrop train`.", "DIR")]
Dictionary = Annotated[
    Path | None, _file("Two columns: words and phrases, and their translations.")
]
Rules = Annotated[Path | None, _file("Two columns: letters, and their IPA.")]
Lexicon = Annotated[
    Path | None, _file("Two columns: words, and their IPA. Rules are learned from it.")
]


def tier_list(text: str | None) -> tuple[str, ...] | None:
    return None if text is None else tuple(tier.strip().lower() for tier in text.split(","))
