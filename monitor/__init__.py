"""Namedrop: alerts when a name on a watchlist is spoken. docs/python.md describes this API.

Only the names in `__all__` are public. They load on first use, so that importing this is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.api import Detection, NamedropError, scan

__all__ = ["Detection", "NamedropError", "__version__", "scan"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("monitor.api"), name)
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")
