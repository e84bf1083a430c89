"""Runs a solver in a new process: ortools and highspy clash, and some peers heed no time limit."""

from __future__ import annotations

import math
import multiprocessing
import signal
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any


def stream(work: Callable[..., Iterator[Any]], arguments: tuple, patience: float) -> Iterator[Any]:
    """Yield what `work` yields. If it is silent for too long, or is killed, yield why and stop."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, work, arguments))
    process.start()
    sender.close()
    try:
        while receiver.poll(patience):
            yield receiver.recv()
        yield "time_limit"
    except EOFError:
        process.join()
        if process.exitcode == -signal.SIGKILL:  # how the system ends what outgrows the memory
            yield "out of memory"
        elif process.exitcode:
            raise SystemExit(f"{arguments[0]} failed; a table without it would mislead") from None
    finally:
        process.kill()
        process.join()
        receiver.close()


def _child(sender: Connection, work: Callable[..., Iterator[Any]], arguments: tuple) -> None:
    for item in work(*arguments):
        sender.send(item)


def memory(field: str) -> float:
    """Return this process's VmRSS or VmHWM in bytes. getrusage would count the parent's peak."""
    status = Path("/proc/self/status")
    if not status.exists():
        return math.nan
    return 1024 * int(status.read_text().split(f"{field}:")[1].split()[0])
