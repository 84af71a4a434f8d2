import argparse
import json
import math
from itertools import islice

from medianmesh.cli import _options
from medianmesh.operate.estimates import Estimates
from medianmesh.operate.selection import Row
from medianmesh_core import logs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--agent", metavar="NAME", help="(default: the most trustworthy)")
    parser.add_argument("--count", type=_count, metavar="N", help="stop after N lines")
    _options.add_operator(parser, timeout=None)


def run(arguments: argparse.Namespace) -> int:
    logs.configure()
    with Estimates(
        arguments.coordinator,
        agent=arguments.agent,
        keys=arguments.keys,
        operator=arguments.operator,
        insecure=arguments.insecure,
        timeout=arguments.timeout,
    ) as estimates:
        for row in islice(estimates, arguments.count):
            print(as_json(row, estimates.states), flush=True)
    return 0


def as_json(row: Row, states: tuple[str, ...]) -> str:
    # JSON has no NaN and no infinity.
    x = [value if math.isfinite(value) else None for value in row.x.tolist()]
    return json.dumps({"version": 1, **vars(row), "x": dict(zip(states, x, strict=True))})


def _count(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**63:
        raise argparse.ArgumentTypeError(f"{text} is not a positive whole number")
    return int(text)
