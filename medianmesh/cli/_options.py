"""The flags that several commands share. Those of the network can be set by environment too."""

import argparse
import math
import os
from pathlib import Path
from typing import Any

from medianmesh_core import logs
from medianmesh_core.net.addresses import COORDINATOR_PORT, LOOPBACK, Address
from medianmesh_core.net.keys import read_identity
from medianmesh_core.net.place import Place


def positive(text: str) -> float:
    number = float(text)
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return number


def add_from_environment(
    parser: argparse.ArgumentParser, flag: str, help: str, **options: Any
) -> None:
    variable = "MEDIANMESH_" + flag.removeprefix("--").replace("-", "_").upper()
    if value := os.environ.get(variable):
        switch = options.get("action") == "store_true"
        options["default"] = value.lower() in ("1", "true", "yes") if switch else value
        options["required"] = False
    parser.add_argument(flag, help=f"{help} [{variable}]", **options)


def add_keys(parser: argparse.ArgumentParser) -> None:
    add_from_environment(
        parser, "--keys", "a folder of keys from `keygen`", type=Path, metavar="DIR"
    )
    add_from_environment(
        parser,
        "--insecure",
        "allow other addresses than loopback without keys",
        action="store_true",
    )


def add_caller(parser: argparse.ArgumentParser) -> None:
    """For a command that only connects."""
    default = f"{LOOPBACK}:{COORDINATOR_PORT}"
    add_from_environment(
        parser,
        "--coordinator",
        f"its address (default {default})",
        default=default,
        metavar="HOST:PORT",
    )
    add_keys(parser)


def add_operator(parser: argparse.ArgumentParser) -> None:
    add_caller(parser)
    add_from_environment(
        parser,
        "--operator",
        "whose key to use (default operator)",
        default="operator",
        metavar="NAME",
    )
    parser.add_argument(
        "--timeout", type=positive, default=5.0, metavar="SECONDS", help="for an answer (default 5)"
    )


def add_listener(parser: argparse.ArgumentParser) -> None:
    """For a role that others connect to."""
    add_caller(parser)
    add_from_environment(
        parser,
        "--bind",
        "where to listen, from PORT upwards (default: free ports, facing the coordinator)",
        metavar="HOST[:PORT]",
    )
    add_from_environment(
        parser, "--advertise", "how others reach it (default: as bound)", metavar="HOST[:PORT]"
    )
    add_logging(parser)


def add_logging(parser: argparse.ArgumentParser) -> None:
    add_from_environment(
        parser, "--log-format", "of standard error", choices=("text", "json"), default="text"
    )


def start_logging(arguments: argparse.Namespace, who: str) -> None:
    logs.configure(who, as_json=arguments.log_format == "json")


def place_of(arguments: argparse.Namespace, name: str) -> Place:
    own = {
        flag: Address.parse(text, f"--{flag}")
        for flag in ("bind", "advertise")
        if (text := getattr(arguments, flag, None))
    }
    coordinator = Address.parse(arguments.coordinator, "--coordinator", COORDINATOR_PORT)
    identity = read_identity(arguments.keys, name) if arguments.keys else None
    return Place(coordinator, identity, **own).check(insecure=arguments.insecure)
