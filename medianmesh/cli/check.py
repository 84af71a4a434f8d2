"""`medianmesh check`: say what a plant and its graph can tolerate, and why not more."""

import argparse
import json
from pathlib import Path

from medianmesh.check.findings import examine
from medianmesh.check.text import render
from medianmesh_core.config.load import load_setup


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG")
    parser.add_argument("--json", action="store_true", help="print every finding as one object")


def run(arguments: argparse.Namespace) -> int:
    found = examine(load_setup(arguments.config))
    print(json.dumps(found, indent=2, allow_nan=False) if arguments.json else render(found))
    return 0 if found["ok"] else 1
