"""Which route a request takes. Every threshold that decides it is here, with its reason.

The first of these that applies brings the rows to the solver:

    cells     DuckDB keeps one row of each cell of a grid. For plain Max-Min on many narrow rows.
    lots      DuckDB keeps each group's rows up to some lot. For a random draw from many rows.
    memory    All the rows are held, if they fit `memory_limit`.
    blocks    Each block of rows is reduced to its candidates. Thinning makes passes instead.

Two more make small work cheap, and give the same search other input:

    matrix    A few hundred rows in memory have all their pairs measured at once.
    shared    The rows of all partitions are made points at once, if that gives the same points.

A `why_` function returns its reason as a clause for `explain`, or "" if there is none.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from duckfair.errors import counted
from duckfair.request.limits import MOST_EXACT_ROWS
from duckfair.request.options import Options
from duckfair.request.request import Request
from duckfair.scan.distance.points import MOST_NARROW

Route = Literal["cells", "lots", "memory", "blocks", "matrix"]

_forced: Route | None = None
_forced_block_rows = 0


@contextmanager
def forced(route: Route, block_rows: int = 500) -> Iterator[None]:
    """For tests: in this process, take a route wherever it applies, whatever the table's size.

    Every route but the matrix also has each partition make its own points.
    """
    global _forced, _forced_block_rows
    before = _forced, _forced_block_rows
    _forced, _forced_block_rows = route, block_rows
    try:
        yield
    finally:
        _forced, _forced_block_rows = before


# Inside DuckDB

_FEWEST_ROWS = 250_000  # With fewer, reading them all is quick, and gives the tighter bound.


def reduction(request: Request) -> Route | None:
    """How DuckDB may reduce the table, if it turns out large and its columns plain numbers."""
    if _why_not_reduced(request):
        return None
    return _reduction_for(request.options)


def fewest_rows_to_reduce() -> int:
    return 1 if _forced else _FEWEST_ROWS


def why_scanned(request: Request, rows: int) -> str:
    """For a table in DuckDB."""
    if rows < _FEWEST_ROWS:
        return "too few to reduce in DuckDB"
    if _reduction_for(request.options) == "lots":
        otherwise = "its columns are not plain, or the draw needs too many of its rows"
    else:
        otherwise = "this source or its values allow no fine grid"
    return f"not reduced in DuckDB since {_why_not_reduced(request) or otherwise}"


def _reduction_for(options: Options) -> Route:
    return "lots" if options.traits.random else "cells"


def _why_not_reduced(request: Request) -> str:
    options = request.options
    route = _reduction_for(options)
    every_row = "overlap", "keep", "partition_by", "outliers", "score", "row_weight"
    named = [name for name in every_row if getattr(options, name)]
    if options.min_distance is not None:
        named.append("min_distance")
    reasons = [
        (_forced not in (None, route), "another route is forced"),
        (bool(named), f"{' and '.join(named)} must see every row"),
        *(_against_lots(request) if route == "lots" else _against_cells(request)),
        (request.every_column, "no columns are named"),
        (options.scale == "rank", "scale 'rank' must see every row"),
    ]
    return next((reason for holds, reason in reasons if holds), "")


# Lots

MOST_GROUPS_FOR_LOTS = 50_000  # A guess. Each costs Python some microseconds, twice.
_LOT_METRICS = "euclidean", "manhattan", "chebyshev", "haversine", "gower"  # They skip only gaps.
_MOST_PASSED = 0.4  # Of the rows. With more, a scan is about as quick.
_PASSED_ROW_BYTES = 64  # And as much again for each number: DuckDB, Arrow and NumPy have copies.


def _against_lots(request: Request) -> list[tuple[bool, str]]:
    options = request.options
    return [
        (options.traits.splits, "a split must see every row"),
        (len(options.key or ()) > 1, "the key has several columns"),
        (options.metric not in _LOT_METRICS, f"metric {options.metric!r} must see every row"),
        (options.effort == "thorough", "effort 'thorough' must see every row"),
    ]


def lots_pass_few(passed: float, rows: int, width: int, budget: int) -> bool:
    fits = passed * _PASSED_ROW_BYTES * (1 + width) <= budget
    return _forced == "lots" or (fits and passed <= _MOST_PASSED * rows)


# Cells

_MOST_PICKS = 2000  # More would need so many cells that the reduction saves little.
_CELL_METRICS = "euclidean", "manhattan", "chebyshev", "haversine"  # A cell's size bounds these.
_CELLS = 35_000  # More gain little, and fall out of the cache.
_CELLS_A_PICK = 150  # A larger sample has its rows closer, and needs finer cells.
_MANY_COLUMNS = 9  # From here on, a grid has far more cells than a sample shows.
_CELLS_WITH_MANY = 24_000  # So fewer are aimed at.
_GROWTH = 1, 3, 9  # Times as many, while the cells look too large, as they are with many groups.
_MOST_EXPECTED = 320_000  # With more cells, a scan is as quick.
_FEWEST_ROWS_A_CELL = 7  # Likewise with fewer rows in each.
_SIDES_APART = 2  # A sample whose rows are closer than so many cells may have needed finer ones.
MOST_CELLS = 500_000  # The grid was fitted to a sample. Past this, the sample misled.


def _against_cells(request: Request) -> list[tuple[bool, str]]:
    options = request.options
    is_narrow = request.every_column or 2 <= len(request.dist_cols) <= MOST_NARROW
    return [
        (request.task == "diversity" or not options.traits.on_cells, "it is not Max-Min"),
        (options.algorithm != "auto", f"algorithm {options.algorithm!r} must see every row"),
        (options.effort == "thorough", "effort 'thorough' must see every row"),
        (request.has_percentages, "a share needs the count of all rows first"),
        (options.metric not in _CELL_METRICS, f"metric {options.metric!r} has no grid"),
        (not is_narrow, f"a grid needs 2 to {MOST_NARROW} number columns"),
        ((request.k or 0) > _MOST_PICKS, f"k is over {_MOST_PICKS:,}"),
    ]


def cell_budgets(rows: int, width: int, k: int) -> list[int]:
    """The numbers of cells to try, until a grid is fine enough."""
    most = min(_MOST_EXPECTED, rows // _FEWEST_ROWS_A_CELL)
    cells = max(_CELLS if width < _MANY_COLUMNS else _CELLS_WITH_MANY, _CELLS_A_PICK * k)
    return [most] if _forced == "cells" else [n * cells for n in _GROWTH if n * cells <= most]


def cells_are_fine(sides_apart: float) -> bool:
    """Whether picks that are so many cells apart could have gained little from finer ones."""
    return _forced == "cells" or sides_apart >= _SIDES_APART


# Memory and blocks

_SMALLEST_BLOCK = 4096  # Rows. Smaller blocks would keep most of theirs.
_LARGEST_BLOCK = 1 << 21  # DuckDB waits while a block is reduced, and cannot be interrupted.

# A random draw loses next to nothing on blocks, and is quicker there. So it holds no more rows than
# this, whatever `memory_limit` is.
_MOST_DRAWN_FROM = 1 << 19


def fits_in_memory(rows: int, row_bytes: int, budget: int, options: Options) -> bool:
    """`'exact'` needs all rows, so a table that it could prove is held in any case."""
    if options.algorithm == "exact" and rows <= MOST_EXACT_ROWS:
        return True
    if options.traits.random and not options.key and rows > _MOST_DRAWN_FROM:
        return False
    return _forced != "blocks" and rows * row_bytes <= budget


def why_blocks(rows: int, row_bytes: int, budget: int) -> str:
    """For rows on this machine that were not held."""
    if rows * row_bytes > budget:
        return f"the rows take {rows * row_bytes / 1e6:,.1f}MB, over memory_limit"
    return "blocks are forced" if _forced else f"a draw holds at most {_MOST_DRAWN_FROM:,} rows"


def block_rows(row_bytes: int, budget: int, options: Options) -> int:
    if _forced == "blocks":
        return _forced_block_rows
    most = _MOST_DRAWN_FROM if options.traits.random else _LARGEST_BLOCK
    return min(max(budget // row_bytes, _SMALLEST_BLOCK), most)


# Small problems

MOST_MATRIX_ROWS = 400  # With more, tiles and matrix products repay their overhead.
_MOST_MATRIX_PICKS = 64  # With more, lists of neighbours do.
_MOST_MATRIX_WORK = 3e7  # Rows x rows x width.
_MOST_FORCED_ROWS = 5000  # Their matrix takes 200 MB.


def _may_use_matrix(options: Options) -> bool:
    """The longer search of `'thorough'` and the programs of `overlap` would gain nothing."""
    searched = options.algorithm == "auto" and options.traits.on_matrix
    plain = options.effort != "thorough" and not options.overlap
    return searched and plain and _forced in (None, "matrix")


def why_matrix(options: Options, rows: int, width: int, k: int) -> str:
    """For a problem that has all its table's rows."""
    small = rows <= MOST_MATRIX_ROWS and rows * rows * width <= _MOST_MATRIX_WORK
    wanted = rows <= _MOST_FORCED_ROWS if _forced else small and k <= _MOST_MATRIX_PICKS
    if not (wanted and _may_use_matrix(options)):
        return ""
    return f"only {counted(rows, 'row')} of {counted(width, 'number')}, and k = {k}"


def partitions_share_a_thread(options: Options, rows: int) -> bool:
    """Whether the kernels for so many rows run so briefly that threads would fight over the GIL."""
    return rows <= MOST_MATRIX_ROWS and (options.traits.greedy or _may_use_matrix(options))


def partitions_share_points(request: Request) -> bool:
    """Not where a partition's own rows decide its scale, outliers, overlaps or groups' weights."""
    options = request.options
    own = options.scale != "none" or options.outliers or options.overlap or options.row_weight
    return not own and _forced in (None, "matrix")
