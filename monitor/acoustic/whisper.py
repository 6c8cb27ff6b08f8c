"""Fetching Whisper's weights and building the encoder's graph from them."""

import logging
import os
import sys
from pathlib import Path

import numpy as np
from safetensors import SafetensorError, safe_open

from monitor.acoustic.graph import Array, Graph
from monitor.acoustic.mel import BANDS
from monitor.errors import NamedropError

REPOSITORY = "openai/whisper-base"
WEIGHTS = "model.safetensors"
_LAYERS, _WIDTH, _HEADS = 4, 512, 8
_END = 2**31


def find_weights() -> Path:
    """The weights in NAMEDROP_MODEL_DIR if that is set, else from the hub or its cache."""
    remedy = (
        f"Fetch https://huggingface.co/{REPOSITORY}/resolve/main/{WEIGHTS} (290 MB), "
        "put it in a folder, and set NAMEDROP_MODEL_DIR to that folder."
    )
    if folder := os.environ.get("NAMEDROP_MODEL_DIR"):
        if not (Path(folder) / WEIGHTS).is_file():
            raise NamedropError(f"There is no {WEIGHTS} in {folder}. {remedy}")
        return Path(folder) / WEIGHTS

    import huggingface_hub
    from huggingface_hub.utils.tqdm import enable_progress_bars

    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)
    if "HF_HUB_DISABLE_PROGRESS_BARS" not in os.environ:
        enable_progress_bars()
    if isinstance(cached := huggingface_hub.try_to_load_from_cache(REPOSITORY, WEIGHTS), str):
        return Path(cached)
    try:
        # This fails at once with no network, where the download would retry for half a minute.
        huggingface_hub.get_hf_file_metadata(huggingface_hub.hf_hub_url(REPOSITORY, WEIGHTS))
        print(f"Downloading {REPOSITORY} (290 MB). This happens once.", file=sys.stderr)
        return Path(huggingface_hub.hf_hub_download(REPOSITORY, WEIGHTS))
    except Exception as error:  # the hub's client raises its HTTP library's errors as well
        raise NamedropError(
            f"The speech encoder could not be downloaded ({type(error).__name__}). {remedy}"
        ) from error


def _load(path: Path) -> dict[str, Array]:
    prefix = "model.encoder."
    try:
        with safe_open(path, "numpy") as file:
            names = [name for name in file.keys() if name.startswith(prefix)]  # noqa: SIM118
            weights = {n.removeprefix(prefix): file.get_tensor(n).astype(np.float32) for n in names}
    except (SafetensorError, OSError) as error:
        raise NamedropError(f"{path} is damaged ({error}). Fetch it again.") from error
    if weights.get("conv1.bias", np.empty(0)).shape != (_WIDTH,):
        raise NamedropError(f"{path} is not {REPOSITORY}. Fetch that model's {WEIGHTS}.")
    return weights


def _convolution(graph: Graph, source: str, weight: Array, bias: Array, stride: int) -> str:
    """A convolution three frames wide, as one matrix product."""
    padded = graph.op("Pad", source, np.array([0, 1, 0, 0, 1, 0]))
    taps = [graph.slice(padded, 1, a, b, stride) for a, b in ((0, -2), (1, -1), (2, _END))]
    matrix = weight.transpose(0, 2, 1).reshape(len(weight), -1)
    return graph.op("Gelu", graph.linear(graph.op("Concat", *taps, axis=2), matrix, bias))


def _layer(graph: Graph, source: str, own: dict[str, Array]) -> str:
    def after_norm(hidden: str, norm: str, weight: Array, bias: Array) -> str:
        gain, shift = own[f"{norm}.weight"], own[f"{norm}.bias"]
        return graph.linear(graph.normalise(hidden, _WIDTH), weight * gain, bias + weight @ shift)

    weight = np.concatenate([own[f"self_attn.{part}_proj.weight"] for part in "qkv"])
    bias = np.concatenate([own.get(f"self_attn.{p}_proj.bias", np.zeros(_WIDTH)) for p in "qkv"])
    fused = after_norm(source, "self_attn_layer_norm", weight, bias)
    parts = [graph.slice(fused, 2, n * _WIDTH, (n + 1) * _WIDTH) for n in range(3)]
    attended = graph.op("MultiHeadAttention", *parts, num_heads=_HEADS)
    mixed = graph.linear(attended, own["self_attn.out_proj.weight"], own["self_attn.out_proj.bias"])
    hidden = graph.op("Add", source, mixed)
    wide = graph.op(
        "Gelu", after_norm(hidden, "final_layer_norm", own["fc1.weight"], own["fc1.bias"])
    )
    return graph.op("Add", hidden, graph.linear(wide, own["fc2.weight"], own["fc2.bias"]))


def build_encoder(path: Path) -> bytes:
    """The ONNX model from `(1, 2 * frames, BANDS)` log-mel to `(1, frames, 512)` features."""
    weights = _load(path)
    graph = Graph()
    hidden = _convolution(graph, "mel", weights["conv1.weight"], weights["conv1.bias"], 1)
    hidden = _convolution(graph, hidden, weights["conv2.weight"], weights["conv2.bias"], 2)
    frames = graph.op("Shape", hidden, start=1, end=2)
    positions = graph.op("Slice", weights["embed_positions.weight"], np.array([0]), frames)
    hidden = graph.op("Add", hidden, positions)
    for layer in range(_LAYERS):
        prefix = f"layers.{layer}."
        own = {k.removeprefix(prefix): v for k, v in weights.items() if k.startswith(prefix)}
        hidden = _layer(graph, hidden, own)
    return graph.serialise("mel", BANDS, [hidden])
