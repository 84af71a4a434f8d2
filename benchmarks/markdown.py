"""The tables that the benchmarks print."""

from collections.abc import Iterable, Sequence


def table(columns: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    head, *body = (f"| {' | '.join(map(str, row))} |" for row in (columns, *rows))
    return "\n".join([head, "|---" * len(columns) + "|", *body])


def figure(value: float) -> str:
    """One decimal below 10, and none above."""
    return f"{value:.1f}" if value < 9.95 else f"{value:,.0f}"
