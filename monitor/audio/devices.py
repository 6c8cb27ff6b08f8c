"""Sound cards. Run as a module, this captures one and writes it to standard output."""

import struct
import sys
from dataclasses import dataclass
from typing import Any

from monitor.errors import NamedropError

_AU_PCM16, _AU_ENDLESS = 3, 0xFFFFFFFF


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    channels: int
    rate: int


def _sounddevice() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise NamedropError(
            "Sound cards need the PortAudio library. Install it (apt install libportaudio2)."
        ) from error
    return sounddevice


def input_devices() -> list[Device]:
    return [
        Device(
            card["index"], card["name"], card["max_input_channels"], int(card["default_samplerate"])
        )
        for card in _sounddevice().query_devices()
        if card["max_input_channels"]
    ]


def find_device(name: str) -> Device:
    """By index, by name, or by a part of the name that only one card has."""
    devices, wanted = input_devices(), name.lower() or "default"
    exact = [d for d in devices if wanted in (str(d.index), d.name.lower())]
    found = exact or [d for d in devices if wanted in d.name.lower()]
    if len(found) != 1:
        count = "several sound cards match" if found else "no sound card matches"
        raise NamedropError(f"{count} {name!r}; see `namedrop devices`")
    return found[0]


def _capture(name: str, channel: int | None) -> None:
    device, library = find_device(name), _sounddevice()
    if channel is not None and channel >= device.channels:
        raise NamedropError(f"the card has only {device.channels} channels, numbered from 0")
    channels = max(min(device.channels, 2), (channel or 0) + 1)
    out = sys.stdout.buffer
    try:
        with library.InputStream(device.rate, 0, device.index, channels, "int16") as stream:
            kept = channels if channel is None else 1
            out.write(
                struct.pack(">4s5I8x", b".snd", 32, _AU_ENDLESS, _AU_PCM16, device.rate, kept)
            )
            while True:
                block, _overflowed = stream.read(device.rate // 20)
                out.write((block if channel is None else block[:, channel]).astype(">i2").tobytes())
                out.flush()
    except library.PortAudioError as error:
        raise NamedropError(f"the sound card failed: {error.args[0]}") from error


if __name__ == "__main__":
    try:
        _capture(sys.argv[1], int(sys.argv[2]) if sys.argv[2] else None)
    except NamedropError as failure:
        sys.exit(str(failure))
