"""A split's figures as the small tables that its summary shows."""

from collections.abc import Sequence

import pyarrow as pa

from duckfair.pipeline.report.gaps import Gap


def size_table(names: Sequence[str | int], sizes: Sequence[int]) -> pa.Table:
    shares = [f"{size / sum(sizes):.1%}" for size in sizes]
    return pa.table({"part": names, "rows": sizes, "share": shares})


def gap_table(gaps: Sequence[Gap]) -> pa.Table:
    return pa.table(
        {
            "largest gap between parts": [gap.column for gap in gaps],
            "this split": [written(gap, gap.split) for gap in gaps],
            "a plain split": [written(gap, gap.plain) for gap in gaps],
        }
    )


def written(gap: Gap, value: float) -> str:
    """One of a gap's two figures, with its unit."""
    return f"{100 * value:.2f} points" if gap.is_share else f"{value:.4f} sd"
