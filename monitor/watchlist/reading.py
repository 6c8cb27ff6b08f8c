"""Reading a watchlist in any of its formats. No row is dropped without a word."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path

from monitor.errors import NamedropError
from monitor.watchlist.entry import Entry
from monitor.watchlist.fields import FIELDS, Value, field_of, make_entry
from monitor.watchlist.tables import DELIMITERS, Row, load_text, split_rows, tidy, workbook_sheets

MOST_NAMES = 100_000
# How far down a header may stand, under a title.
_TITLE_ROWS = 20
_Item = tuple[str, dict[str, Value]]
"""Where it stands, and its fields."""


@dataclass(frozen=True)
class Watchlist:
    entries: list[Entry]
    warnings: list[str]


def _unknown(where: str, header: str) -> str:
    close = get_close_matches(header.lower(), FIELDS, n=1, cutoff=0.75)
    hint = f"Did you mean {close[0]!r}?" if close else f"The known ones are {', '.join(FIELDS)}."
    return f"{where}: the column {header!r} is not used. {hint}"


def _is_header(cells: Sequence[str]) -> bool:
    return "name" in map(field_of, cells)


def _columns(header: Row, where: str, warnings: list[str]) -> list[str | None]:
    columns = [field_of(cell) for cell in header.cells]
    for cell, column in zip(header.cells, columns, strict=True):
        if column and columns.count(column) > 1:
            raise NamedropError(f"{where}: there are two {column!r} columns. Keep one.")
        if cell and not column:
            warnings.append(_unknown(where, cell))
    return columns


def _table(rows: Iterator[Row], source: str, warnings: list[str]) -> Iterator[_Item]:
    top = list(islice(rows, _TITLE_ROWS))
    headers = [n for n, row in enumerate(top) if _is_header(row.cells)]
    if not headers:
        yield from _headless(chain(top, rows), source)
        return
    # A title may itself be the word "Names"; the header is the row with the most fields.
    place = max(headers, key=lambda n: sum(field_of(cell) is not None for cell in top[n].cells))
    header = top[place]
    for row in top[:place]:
        title = " ".join(filter(None, row.cells))
        warnings.append(f"{source}, line {row.line}: {title!r} is above the header, so not a name.")
    columns = _columns(header, f"{source}, line {header.line}", warnings)
    for row in chain(top[place + 1 :], rows):
        where = f"{source}, line {row.line}"
        if row.cells[: len(columns)] == header.cells:
            warnings.append(f"{where}: the header is repeated here, and passed over.")
        elif any(row.cells[len(columns) :]):
            raise NamedropError(
                f"{where}: the row has more cells than the header. "
                "Put quotes around any value that holds a comma or a semicolon."
            )
        elif row.cells[0].startswith("#") and not any(row.cells[1:]):
            warnings.append(f"{where}: {row.cells[0]!r} is taken for a comment.")
        else:
            yield where, {c: cell for c, cell in zip(columns, row.cells, strict=False) if c}


def _headless(rows: Iterator[Row], source: str) -> Iterator[_Item]:
    for row in rows:
        cells = [cell for cell in row.cells if cell]
        if len(cells) > 1:
            raise NamedropError(
                f"{source}, line {row.line}: there are several columns but no header. "
                "Add a first row with `name` above the names."
            )
        yield f"{source}, line {row.line}", {"name": cells[0]}


def _delimiter(lines: Sequence[str]) -> str | None:
    """The delimiter that makes some line a header of several columns."""

    def fields_in(delimiter: str) -> int:
        rows = (line.split(delimiter) for line in lines if delimiter in line)
        return max(
            (sum(bool(field_of(tidy(c))) for c in r) for r in rows if _is_header(r)), default=0
        )

    return max(DELIMITERS, key=fields_in) if any(map(fields_in, DELIMITERS)) else None


def _plain(text: str, path: Path, warnings: list[str]) -> Iterator[_Item]:
    first = True
    for number, line in enumerate(text.split("\n"), 1):
        name, where = tidy(line), f"{path}, line {number}"
        if not name or re.match(r"#(\s|#|$)", name):
            continue
        if first and field_of(name) == "name":
            warnings.append(f"{where}: {name!r} is taken for a header.")
        elif name.startswith("#"):
            warnings.append(f"{where}: {name!r} is taken for a comment.")
        elif "\t" in line.strip():
            raise NamedropError(f"{where}: there are columns but no header. Add one with `name`.")
        else:
            yield where, {"name": re.sub(r'^"([^"]*)"$', r"\1", name)}
        first = False


def _text(text: str, path: Path, warnings: list[str]) -> Iterator[_Item]:
    if hint := re.match(r"sep=(.)\n", text):  # Excel's own note of the delimiter
        text = text[hint.end() - 1 :]
    lines = list(islice(filter(str.strip, text.split("\n")), _TITLE_ROWS))
    delimiter = _delimiter(lines)
    if delimiter is None and path.suffix.lower() not in (".csv", ".tsv"):
        return _plain(text, path, warnings)
    if delimiter is None:
        everywhere = (d for d in ";\t" if all(d in line for line in lines))
        delimiter = next(everywhere, "\t" if path.suffix.lower() == ".tsv" else ",")
    return _table(split_rows(text, delimiter, path), str(path), warnings)


def _workbook(path: Path, warnings: list[str]) -> Iterator[_Item]:
    """Every sheet with a `name` header; if none has one, the first sheet that holds anything."""
    sheets = [
        (title, list(islice(rows, _TITLE_ROWS)), rows) for title, rows in workbook_sheets(path)
    ]
    sheets = [sheet for sheet in sheets if sheet[1]]
    listed = [s for s in sheets if any(_is_header(row.cells) for row in s[1])] or sheets[:1]
    for sheet in sheets:
        title, top, rest = sheet
        if sheet in listed:
            yield from _table(chain(top, rest), f"{path}, sheet {title!r}", warnings)
        else:
            warnings.append(f"{path}: the sheet {title!r} has no `name` column, so is not read.")


def _yaml(text: str, path: Path, warnings: list[str]) -> Iterator[_Item]:
    from monitor.watchlist.yaml_items import yaml_items

    for line, pairs in yaml_items(text, path):
        where = f"{path}, line {line}"
        warnings.extend(_unknown(where, key) for key in pairs if not field_of(key))
        yield where, {field: value for key, value in pairs.items() if (field := field_of(key))}


def _merged(first: Entry, second: Entry, where: str, warnings: list[str]) -> Entry:
    warnings.append(f"{where}: {second.name!r} is listed already, so the two are merged.")
    changes = {}
    for field in fields(Entry)[2:]:
        old, new = getattr(first, field.name), getattr(second, field.name)
        if field.name == "streams" and not (old and new):
            changes[field.name] = ()  # one of the two asks for every stream
        elif isinstance(old, tuple):
            changes[field.name] = tuple(dict.fromkeys(old + new))
        elif old is None:
            changes[field.name] = new
        elif new not in (None, old):
            warnings.append(f"{where}: its {field.name} {new} gives way to the earlier {old}.")
    return replace(first, **changes)  # type: ignore[arg-type]


def _items(path: Path, encoding: str | None, warnings: list[str]) -> Iterator[_Item]:
    suffix = path.suffix.lower()
    try:
        b"a".decode(encoding or "utf-8", "ignore")
    except LookupError as error:
        raise NamedropError(f"Unknown encoding {encoding!r}. Give one such as cp1250.") from error
    if suffix in (".xlsx", ".xlsm"):
        return _workbook(path, warnings)
    text = load_text(path, warnings, encoding)
    return (_yaml if suffix in (".yaml", ".yml") else _text)(text, path, warnings)


def read_watchlist(path: Path, encoding: str | None = None) -> Watchlist:
    """The entries of a text, CSV, TSV, XLSX or YAML file; their list is named after it."""
    warnings: list[str] = []
    items = list(islice(_items(path, encoding, warnings), MOST_NAMES + 1))
    if len(items) > MOST_NAMES:
        raise NamedropError(f"{path} has more than the limit of {MOST_NAMES:,} names. Shorten it.")
    entries: dict[str, Entry] = {}
    stem, folder = path.stem, path.parent
    for where, cells in items:
        try:
            entry = make_entry(cells, stem, folder)
        except NamedropError as error:
            raise NamedropError(f"{where}: {error}") from error
        key = entry.name.casefold()
        entries[key] = _merged(entries[key], entry, where, warnings) if key in entries else entry
    if not entries:
        raise NamedropError(f"The watchlist {path} has no names. Add some, one on each line.")
    return Watchlist(list(entries.values()), warnings)


def entry_for(name: str, entries: Sequence[Entry]) -> Entry:
    """The watchlist's entry, with its aliases, if the name is on it; but for every stream."""
    try:
        typed = make_entry({"name": name}, "", Path())
    except NamedropError as error:
        raise NamedropError(f"This name cannot be searched for: {error}") from error
    listed = (entry for entry in entries if entry.name.casefold() == typed.name.casefold())
    return replace(next(listed, typed), streams=())
