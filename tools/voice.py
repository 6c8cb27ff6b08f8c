"""Voices a script with Piper, for the demo bulletin and the tests' speech.

    pip install piper-tts av huggingface-hub
    python tools/voice.py monitor/cli/bulletin/bulletin.tsv

The script is a table of `start`, `end` and `sentence`. The sound goes beside it as .opus, and the
times in the table are rewritten. A sentence may hold pauses, written as <0.7> in seconds.
"""

import csv
import re
import sys
from pathlib import Path

import av
import numpy as np
from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig

MODEL = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
RATE = 22_050
BETWEEN_SENTENCES = 0.45
# With less of Piper's randomness it does not slur, and one take is like the next.
STEADY = SynthesisConfig(noise_scale=0.2, noise_w_scale=0.1)


def say(voice: PiperVoice, sentence: str) -> np.ndarray:
    pieces = []
    for number, part in enumerate(re.split(r"<([\d.]+)>", sentence)):
        if number % 2:
            pieces.append(np.zeros(round(float(part) * RATE), np.float32))
        else:
            pieces += [
                0.7 * chunk.audio_float_array for chunk in voice.synthesize(part.strip(), STEADY)
            ]
    return np.concatenate(pieces).astype(np.float32)


def main(script: Path) -> None:
    files = [hf_hub_download("rhasspy/piper-voices", name) for name in (MODEL, f"{MODEL}.json")]
    voice = PiperVoice.load(*files)
    with script.open(encoding="utf-8") as file:
        sentences = [row["sentence"] for row in csv.DictReader(file, delimiter="\t")]
    pause = np.zeros(round(BETWEEN_SENTENCES * RATE), np.float32)
    sound, rows = pause, ["start\tend\tsentence"]
    for sentence in sentences:
        start, sound = len(sound), np.concatenate([sound, say(voice, sentence)])
        rows.append(f"{start / RATE:.2f}\t{len(sound) / RATE:.2f}\t{sentence}")
        sound = np.concatenate([sound, pause])
    script.write_text("\n".join(rows) + "\n", "utf-8")
    with av.open(str(script.with_suffix(".opus")), "w") as container:
        stream = container.add_stream("libopus", 24_000, layout="mono")
        stream.bit_rate = 28_000
        frame = av.AudioFrame.from_ndarray(sound[None], "flt", "mono")
        frame.sample_rate = RATE
        container.mux(stream.encode(frame) + stream.encode(None))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
