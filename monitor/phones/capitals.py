"""Telling an acronym from a name typed in capitals."""

import re

from anyascii import anyascii

_WORD = re.compile(r"[^\W_]+(?:'[^\W_]+)*")
# Said letter by letter, though they could be read as words.
_SPELLED = frozenset(["AU", "EU", "UAE", "UK", "UN", "US", "USA"])
_UNSAYABLE = re.compile(r"^[^AEIOUY]*$|^[AEIOU]{3,}$|[^AEIOUYHRLNM]{4}|H[^AEIOUY]{2}$|\d")


def _letters(word: str) -> str:
    """G20 as "G. 20", which every voice reads as a letter and a number."""
    dotted = "".join(c if c.isdigit() else f"{c}." for c in word)
    return re.sub(r"\d+", r" \g<0> ", dotted).strip()


def _ways(word: str, alone: bool, among_capitals: bool) -> tuple[str, str]:
    """The likelier and the other way to read one word."""
    if not word.isupper() or len(word) == 1:
        return word, word
    letters, whole = _letters(word), word.capitalize()
    if word in _SPELLED or (len(word) <= 6 and _UNSAYABLE.search(anyascii(word).upper())):
        return letters, letters
    if among_capitals or len(word) > 4:
        return whole, whole
    if len(word) == 2 or (len(word) == 3 and not alone):
        return letters, whole if word[0] not in "AEIOU" or not alone else letters
    return whole, letters


def ways_to_read(name: str) -> list[str]:
    """One or two respellings of `name` in which capitals no longer leave a doubt."""
    words = _WORD.findall(name)
    alone = len(words) == 1
    among = name.isupper() and not alone

    def respelled(way: int) -> str:
        return _WORD.sub(lambda word: _ways(word[0], alone, among)[way], name).strip()

    return list(dict.fromkeys(map(respelled, (0, 1))))
