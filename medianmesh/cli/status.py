import argparse
import json
from typing import Any

from medianmesh.cli import _options
from medianmesh.operate.doubt import too_many_flags
from medianmesh.operate.operator import Operator
from medianmesh_core.wire.control import Beat, Directory


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    _options.add_operator(parser)


def run(arguments: argparse.Namespace) -> int:
    operator = Operator(_options.place_of(arguments, arguments.operator), arguments.timeout)
    status = _as_data(operator.directory())
    print(json.dumps(status, indent=2) if arguments.json else _as_text(status))
    return 0


def _as_data(directory: Directory) -> dict[str, Any]:
    members = directory.roster.members if directory.roster else {}
    order = [name for name in (*members, *directory.agents) if name in directory.agents]
    fed = {bank for source in directory.sources.values() for bank in source.outlets}
    fed &= {name for name, beat in directory.agents.items() if not beat.starved}
    # Without samples, an agent only repeats what it last knew.
    idle = {name: "unfed" if name in members else "standby" for name in order}
    working = {name: directory.agents[name] for name in order if name in members and name in fed}
    reason = directory.reason or _doubt(directory, working)
    return {
        "version": 1,
        "guarantee": not reason,
        "reason": reason,
        "q": directory.roster.q if directory.roster else None,
        "tolerates": directory.tolerates,
        "agents": {
            name: {
                "status": beat.status if name in working else idle[name],
                "reason": beat.reason,
                "flagged": beat.flagged,
                "t": beat.t,
                "address": beat.contact.address,
                "basis": beat.basis,
                "neighbours": beat.planned,
                "links": beat.links,
                "dropped": beat.dropped,
            }
            for name, beat in ((name, directory.agents[name]) for name in order)
        },
        "missing": directory.missing,
        "evicted": directory.evicted,
        "cut": directory.cut,
        "sources": {
            name: {"banks": list(beat.outlets), "dropped": beat.dropped}
            for name, beat in directory.sources.items()
        },
        "dropped": directory.dropped,
    }


def _doubt(directory: Directory, working: dict[str, Beat]) -> str:
    """What ends the guarantee even on a sound graph."""
    if not working:
        return "no plant or feed is sending samples"
    flagged = [name for name, beat in working.items() if beat.flagged]
    return too_many_flags(flagged, directory.roster.q if directory.roster else None)


def _as_text(status: dict[str, Any]) -> str:
    if status["guarantee"]:
        q, tolerates = status["q"], status["tolerates"]
        lines = [f"The guarantee holds: q = {q}, and the live network tolerates {tolerates}."]
    else:
        lines = [f"The guarantee is OFF: {status['reason']}."]
    rows = [("agent", "status", "bank", "t", "address", "links")]
    for name, agent in status["agents"].items():
        links = [n if n in agent["links"] else f"{n} (down)" for n in agent["neighbours"]]
        t = "no data" if agent["t"] is None else f"{agent['t']:.10g}"
        bank = "FLAGGED" if agent["flagged"] else "clear"
        rows.append((name, agent["status"], bank, t, agent["address"], ", ".join(links)))
    if status["agents"]:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), ""]
    lines.append(f"sources: {', '.join(status['sources']) or 'none'}")
    lines += [f"{key}: {', '.join(status[key])}" for key in ("missing", "evicted") if status[key]]
    if status["cut"]:
        lines.append(f"cut: {', '.join('–'.join(link) for link in status['cut'])}")
    for name, agent in status["agents"].items():
        if agent["reason"] not in ("", status["reason"]):
            lines.append(f"{name}: {agent['reason']}")
    for name, each in (status["agents"] | status["sources"] | {"coordinator": status}).items():
        if each["dropped"]:
            counts = (f"{count:,} {cause}" for cause, count in sorted(each["dropped"].items()))
            lines.append(f"dropped by {name}: {', '.join(counts)}")
    return "\n".join(lines)
