"""What the commands that serve the dashboard share."""

import argparse
from pathlib import Path
from typing import Any

from medianmesh.cli import _options
from medianmesh.dashboard import DEFAULT_ADDRESS, Dashboard, parse_address

ADDRESS: dict[str, Any] = {"nargs": "?", "const": str(DEFAULT_ADDRESS), "metavar": "HOST:PORT"}
ADDRESS_HELP = f"serve the live page and /metrics (at {DEFAULT_ADDRESS}; port 0 picks a free one)"


def add_token_file(parser: argparse.ArgumentParser) -> None:
    _options.add_from_environment(
        parser,
        "--token-file",
        "holds the token for the dashboard's controls (default: a random token)",
        type=Path,
        metavar="FILE",
    )


def dashboard_of(arguments: argparse.Namespace) -> Dashboard:
    return Dashboard(parse_address(arguments.dashboard), arguments.token_file)
