"""Lets one thread end the blocking calls that another is making."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar


class Cancelled(BaseException):
    """Not an Error, so that nothing tries again."""


class Cancellation:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._is_cancelled = threading.Event()
        self._actions: list[Callable[[], object]] = []

    def cancel(self) -> None:
        with self._lock:
            self._is_cancelled.set()
            actions = list(self._actions)
        for action in actions:
            action()

    def check(self) -> None:
        if self._is_cancelled.is_set():
            raise Cancelled

    def sleep(self, seconds: float) -> None:
        self._is_cancelled.wait(seconds)
        self.check()

    @contextlib.contextmanager
    def calling(self, action: Callable[[], object]) -> Iterator[None]:
        """`action` must end the block's wait."""
        with self._lock:
            self._actions.append(action)
        try:
            if self._is_cancelled.is_set():
                action()
            yield
        finally:
            with self._lock:
                self._actions.remove(action)

    @contextlib.contextmanager
    def in_force(self) -> Iterator[None]:
        """For the calls that this thread makes in the block."""
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


_current: ContextVar[Cancellation | None] = ContextVar("cancellation", default=None)


def is_cancellable() -> bool:
    return _current.get() is not None


def cancellation() -> Cancellation:
    """The one in force, or else one that never comes."""
    return _current.get() or Cancellation()
