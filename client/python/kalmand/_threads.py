"""Awaits what other threads do, so that the event loop never waits."""

from __future__ import annotations

import asyncio
import contextlib
import threading
from collections.abc import AsyncGenerator, Callable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from kalmand._cancellation import Cancellation

Result = TypeVar("Result")


def awaitable(source: Future[Result]) -> asyncio.Future[Result]:
    """Unlike asyncio.wrap_future, it is quiet if the loop has closed or nobody awaits it."""
    loop = asyncio.get_running_loop()
    target: asyncio.Future[Result] = loop.create_future()

    def copy() -> None:
        if target.cancelled():
            return
        failure = source.exception()
        if failure is None:
            target.set_result(source.result())
        else:
            target.set_exception(failure)
            target.exception()

    def hand_over(_: object) -> None:
        with contextlib.suppress(RuntimeError):
            loop.call_soon_threadsafe(copy)

    source.add_done_callback(hand_over)
    return target


def start(action: Callable[[], Result], cancellation: Cancellation) -> Future[Result]:
    """On a thread of its own: in a pool, calls that wait for a server would hold up the rest."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            with cancellation.in_force():
                future.set_result(action())
        except BaseException as failure:
            future.set_exception(failure)

    threading.Thread(target=run, name="kalmand-call", daemon=True).start()
    return future


async def in_thread(action: Callable[[], Result]) -> Result:
    """Cancelling this ends the action's calls and waits."""
    cancellation = Cancellation()
    try:
        return await awaitable(start(action, cancellation))
    finally:
        cancellation.cancel()


async def to_completion(action: Callable[[], None]) -> None:
    """The action goes on even if this is cancelled."""
    await awaitable(start(action, Cancellation()))


async def each_of(pages: Iterator[list[Result]]) -> AsyncGenerator[Result, None]:
    cancellation = Cancellation()
    try:
        while (page := await awaitable(start(lambda: next(pages, None), cancellation))) is not None:
            for item in page:
                yield item
    finally:
        cancellation.cancel()
