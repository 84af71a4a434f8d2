import argparse
from pathlib import Path

from medianmesh_core.config.banks import checked_bank_name
from medianmesh_core.errors import InputError
from medianmesh_core.net.keys import ALLOW_LIST, Role, feed_name, issue


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config",
        type=Path,
        nargs="?",
        metavar="CONFIG",
        help="make keys for its banks, the plant and an operator",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("keys"), metavar="DIR", help="(default keys)"
    )
    parser.add_argument(
        "--agent", action="append", default=[], metavar="NAME", help="one more agent"
    )
    parser.add_argument(
        "--operator", action="append", default=[], metavar="NAME", help="one more operator"
    )
    parser.add_argument(
        "--feed",
        action="append",
        default=[],
        metavar="BANK",
        help="a feed named feed-BANK, which may publish that bank alone",
    )


def run(arguments: argparse.Namespace) -> int:
    wanted: dict[str, tuple[Role, tuple[str, ...] | None]] = {}
    agents = list(map(checked_bank_name, arguments.agent))
    if arguments.config:
        from medianmesh_core.config.load import load_setup

        setup = load_setup(arguments.config)
        agents += [*setup.banks, *setup.newcomers]
        wanted |= {"plant": ("plant", None), "operator": ("operator", None)}
    for name in agents:
        wanted[name] = "agent", None
    for name in arguments.operator:
        if name in agents:
            raise InputError(f"{name} cannot be both an agent and an operator; rename the operator")
        wanted[name if name == "operator" else checked_bank_name(name)] = "operator", None
    for bank in arguments.feed:
        if (name := feed_name(bank)) in wanted and wanted[name][0] != "feed":
            raise InputError(f"{name} is the name of {bank}'s feed, so no other role may have it")
        wanted[name] = "feed", (bank,)
    if not wanted:
        raise InputError("keygen needs a CONFIG, or one of --agent, --operator and --feed")
    made = issue(arguments.out, wanted)
    for name in made:
        print(arguments.out / f"{name}.key")
    if made:
        print(f"Give each host only its own key. The coordinator also needs {ALLOW_LIST}.")
    else:
        print(f"{arguments.out} already has these keys, and they stay as they are.")
    return 0
