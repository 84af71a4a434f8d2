import argparse
from pathlib import Path

from medianmesh.report import write_report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="as given to --out")


def run(arguments: argparse.Namespace) -> int:
    print(write_report(arguments.folder))
    return 0
