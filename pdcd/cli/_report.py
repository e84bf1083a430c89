"""Write the report and the figures of an experiment's folder."""

from __future__ import annotations

import argparse

from pdcd.cli._exit import Exit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="what 'pdcd run' wrote")


def run(arguments: argparse.Namespace) -> int:
    from pdcd.experiments import report

    print(f"Report: {report(arguments.folder)}")
    return Exit.ANSWERED
