"""Knowing when, and for how long, the compiler is at work."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from numba.core import event


@contextlib.contextmanager
def compiling_seconds() -> Iterator[Callable[[], float]]:
    """Gives a function for the time that this thread spent compiling kernels, or loading them."""
    thread = threading.get_ident()

    class Timer(event.TimingListener):
        def notify(self, happened: Any) -> None:
            if threading.get_ident() == thread:
                super().notify(happened)

    with event.install_listener("numba:compiler_lock", timer := Timer()):
        yield lambda: timer.duration if timer.done else 0.0


@contextlib.contextmanager
def on_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` if the block has to compile something that is not in the cache."""

    class Listener(event.Listener):
        waiting = True

        def on_start(self, started: Any) -> None:
            if self.waiting:
                self.waiting = False
                announce()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def is_compiling(frame: FrameType | None) -> bool:
    """Whether a thread is compiling or loading a kernel, given its innermost frame."""
    while frame and not frame.f_globals.get("__name__", "").startswith("numba."):
        frame = frame.f_back
    return frame is not None
