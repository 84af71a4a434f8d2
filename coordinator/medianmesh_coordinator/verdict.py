"""Whether the guarantee holds for the whole network, from what its members last said."""

from collections.abc import Collection, Mapping

from medianmesh_core import graph
from medianmesh_core.blueprint import Basis
from medianmesh_core.health import assess
from medianmesh_core.wire.control import Beat, Roster


def verdict(
    roster: Roster, basis: Basis, beats: Mapping[str, Beat], quiet: Collection[str]
) -> tuple[int, str]:
    """What the largest part tolerates, and why the guarantee is off. `quiet` agents may be dead."""
    down = frozenset(
        graph.link(name, other)
        for name, beat in beats.items()
        for other in beat.planned
        if name not in quiet and other not in beat.links and beat.t is not None
    )
    parts = assess(roster, basis, down)
    main = next(iter(parts.values()))
    apart = [name for name, part in parts.items() if part is not main and name not in quiet]
    if apart and not main.reason:
        return main.tolerates, f"the graph is split: {', '.join(apart)} cut off from the rest"
    return main.tolerates, main.reason
