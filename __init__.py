"""A JPEG, MJPEG and H.264 decoder that keeps the quantisation evidence, and restores the picture with it."""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.3.0"

if TYPE_CHECKING:
    from ._api import *  # noqa: F403
else:
    # The names are loaded on first use, so that the command can see to Ctrl-C before numba is imported.
    def __getattr__(name: str) -> object:
        api = importlib.import_module("._api", __name__)
        if name != "__all__" and name not in api.__all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(api, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __getattr__("__all__")
