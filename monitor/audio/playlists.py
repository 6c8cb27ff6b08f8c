"""Telling what a server has sent, and reading .m3u and .pls playlists."""

import re
from urllib.parse import urljoin

MOST_BYTES = 4_000_000
_MOST_ENTRIES = 20
_TYPES = ("mpegurl", "scpls", "pls+xml")
_STARTS = re.compile(rb"\s*(#|\[playlist\]|[a-z]{3,5}://)", re.IGNORECASE)
_BOM = b"\xef\xbb\xbf"


def is_playlist(head: bytes, content_type: str, path: str) -> bool:
    if head.startswith((b"\xff\xfe#\0", b"\xff\xfe[\0", b"\xff\xfeh\0")):
        return True
    if re.search(rb"[\x00-\x08\x0e-\x1f]", head[:64]):  # sound, whatever it is called
        return False
    named = path.lower().endswith((".m3u", ".m3u8", ".pls")) or content_type.endswith(_TYPES)
    return named or bool(_STARTS.match(head.removeprefix(_BOM)))


def is_dash(head: bytes, content_type: str) -> bool:
    return content_type == "application/dash+xml" or (b"<MPD" in head and b"\0" not in head)


def playlist_text(body: bytes) -> str:
    return body.decode("utf-16" if body.startswith(b"\xff\xfe") else "utf-8-sig", "replace").strip()


def is_hls(text: str) -> bool:
    return "#EXT-X-TARGETDURATION" in text or "#EXT-X-STREAM-INF" in text


def entries(text: str, base: str) -> list[str]:
    """The addresses in order, made absolute."""
    lines = [line.strip() for line in text.splitlines()]
    if "[playlist]" in text.lower():
        files = (re.fullmatch(r"file(\d{1,6})\s*=\s*(.+)", line, re.IGNORECASE) for line in lines)
        lines = [file[2] for file in sorted(filter(None, files), key=lambda file: int(file[1]))]
    found = []
    for line in [line for line in lines if line and not line.startswith("#")][:_MOST_ENTRIES]:
        try:
            found.append(urljoin(base, line))
        except ValueError:
            continue
    return found
