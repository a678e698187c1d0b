"""Slow work, done away from the server's loop, and what it has to say."""

from __future__ import annotations

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from ..model.errors import BlockflowError

T = TypeVar("T")

_log = logging.getLogger("blockflow")


async def in_background(work: Callable[[], T], warnings: list[str] | None = None) -> T:
    """The value of `work()`, which fails only with a BlockflowError. What it warns of is added to `warnings`."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def carry_out() -> None:
        handler = _Collector([] if warnings is None else warnings)
        _log.addHandler(handler)
        try:
            outcome.set_result(work())
        except BlockflowError as error:
            outcome.set_exception(error)
        except MemoryError:
            outcome.set_exception(BlockflowError("out of memory; record fewer rows, or use a smaller model or file"))
        except Exception as error:  # the page must not wait for ever, or go on showing an old answer
            logging.getLogger("nicegui").exception("unexpected error")
            outcome.set_exception(BlockflowError(f"blockflow itself failed: {error!r}; the terminal has the details"))
        finally:
            _log.removeHandler(handler)

    # Unlike a pool's thread, a daemon does not hold up Ctrl-C.
    threading.Thread(target=carry_out, daemon=True).start()
    return await asyncio.wrap_future(outcome)


class _Collector(logging.Handler):
    """Keeps the warnings of the thread that made it."""

    def __init__(self, messages: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.messages, self.thread = messages, threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.messages.append(record.getMessage())
