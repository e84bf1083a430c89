"""How a command ends."""

import enum
import sys


class Exit(enum.IntEnum):
    """Exit codes."""

    ANSWERED = 0
    NO_ANSWER = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def complain(level: str, message: str) -> None:
    """Print a warning or an error, on one line."""
    print(f"pdcd: {level}: {' '.join(message.splitlines())}", file=sys.stderr)
