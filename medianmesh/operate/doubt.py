"""What no single agent can know, since each has only its own flag."""

from collections.abc import Collection

from medianmesh_core.wording import listed


def too_many_flags(flagged: Collection[str], q: int | None) -> str:
    """Why the guarantee is off; empty if the flags are no reason."""
    if q is None or len(flagged) <= q:
        return ""
    return f"more banks than q = {q} are flagged: {listed(flagged)}"
