import argparse

from medianmesh.cli import _runs
from medianmesh.runs.record import record_simulation


def configure(parser: argparse.ArgumentParser) -> None:
    _runs.add_job(parser)


def run(arguments: argparse.Namespace) -> int:
    summary = record_simulation(_runs.job_of(arguments), arguments.out)
    _runs.print_outcome(summary, arguments.out)
    return 0
