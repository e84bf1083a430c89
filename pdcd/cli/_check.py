"""Run the conformance suite on a method."""

from __future__ import annotations

import argparse

from pdcd.cli._exit import Exit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("method", metavar="NAME", help="a name from 'pdcd list'")


def run(arguments: argparse.Namespace) -> int:
    from pdcd.conformance import cases

    checks, failed = cases(arguments.method), 0
    for case in checks:
        try:
            case()
        except Exception as error:
            kind = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
            print(f"FAIL  {case}: {kind}{error}", flush=True)
            failed += 1
        else:
            print(f"ok    {case}", flush=True)
    print(f"{len(checks) - failed} of {len(checks)} checks passed")
    return Exit.NO_ANSWER if failed else Exit.ANSWERED
