"""Pictures: a sample's rows over the table's with each group's share, and a split's gaps."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import PurePath
from typing import Any

import numpy as np

from duckfair.errors import MissingExtraError
from duckfair.files.write.destination import atomic_path
from duckfair.integrations.split_views import written
from duckfair.integrations.wording import group_labels, headline, number, printable
from duckfair.pipeline.report.fields import PlotData, Report
from duckfair.pipeline.report.gaps import Gap
from duckfair.pipeline.report.plot_data import PLACED_BY_DISTANCES
from duckfair.request import values
from duckfair.scan import Array

try:
    from matplotlib import dates, ticker
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
except ImportError:
    raise MissingExtraError("A plot", "plot") from None

_FORMATS = ("png", "svg", "pdf")
_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#6f4c9b",
    "#8c613c",
    "#a6b727",
    "#882255",
)
_INK, _FAINT, _GREY, _OTHER = "#22262b", "#6b727b", "#c4c8ce", "#555b63"
_MARKED = "#b2182b"
_SMALLEST_AREA = 10  # Square points.
_MEDOID_GROWTH = 9  # The largest medoid is three times as wide as a plain pick.
_MOST_SHOWN_WHOLE = 5000  # With more rows, a few far ones may be left out of the picture.
_TRIMMED = 0.001  # The share of them that may then lie off each side.
_MOST_SCORES_WRITTEN = 25  # More figures would run into each other.
_MARGIN = 0.16  # A histogram's share of the height.
_BINS = 4, 40  # Its fewest and most bins.
_MOST_BARS = 12  # Of a split's parts, and of its columns. More labels would not fit.
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_LEGEND: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "ncols": 4,
    "frameon": False,
    "fontsize": 9,
    "borderaxespad": 0,
    "handletextpad": 0.4,
    "columnspacing": 1.2,
}


class _Picture(Figure):
    """Shows itself in a notebook, with no help from pyplot and its global state."""

    def _repr_png_(self) -> bytes:
        self.savefig(png := BytesIO(), format="png")
        return png.getvalue()


def picture_format(path: str) -> str:
    extension = PurePath(path).suffix[1:].lower()
    if extension not in _FORMATS:
        values.refuse("plot", path, "a name that ends in .png, .svg or .pdf.")
    return extension


def save(figure: Figure, path: str) -> None:
    extension = picture_format(path)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=extension, dpi=150)


def draw(data: PlotData | None, report: Report) -> Figure:
    """Draw `data`, which is None for a table with no eligible row."""
    labels = group_labels(report)
    # Past ten, colours cannot be told apart: the groups with most picks get them.
    by_picks = sorted(range(len(labels)), key=lambda group: -report.groups[group].picked)
    colours = dict(zip(sorted(by_picks[: len(_COLOURS)]), _COLOURS, strict=False))

    figure = _Picture(figsize=(11 if labels else 8, 5.2), layout="constrained", facecolor="white")
    figure.suptitle(headline(report), x=0.01, ha="left", color=_INK, fontweight="bold", wrap=True)
    grid = figure.add_gridspec(1, 2 if labels else 1, width_ratios=[3, 1] if labels else [1])
    panel = _panel(figure.add_subplot(grid[0]))
    if data is not None and len(data.background) + len(data.sample):
        places = _place(panel, data)
        _draw_rows(panel, places, data, report, colours)
        if data.table_weights is not None and len(data.sample):
            _draw_distributions(panel, places, data)
    if labels:
        _draw_shares(_panel(figure.add_subplot(grid[1])), report, labels, colours)
    return figure


def draw_split(names: Sequence[str | int], sizes: Sequence[int], gaps: Sequence[Gap]) -> Figure:
    """Draw each column's largest gap between parts, and the parts' sizes."""
    figure = _Picture(figsize=(11 if gaps else 6, 5.2), layout="constrained", facecolor="white")
    title = f"{sum(sizes):,} rows in {len(sizes):,} parts"
    figure.suptitle(title, x=0.01, ha="left", color=_INK, fontweight="bold")
    grid = figure.add_gridspec(1, 2 if gaps else 1, width_ratios=[3, 1] if gaps else [1])
    if gaps:
        _draw_gaps(_panel(figure.add_subplot(grid[0])), gaps)

    axes = _panel(figure.add_subplot(grid[-1]))
    shown = sizes[:_MOST_BARS]
    bars = axes.barh(range(len(shown)), shown, 0.6, color=_COLOURS[0])
    axes.bar_label(bars, [f"{size:,}" for size in shown], padding=3, color=_INK, fontsize=9)
    _name_bars(axes, list(map(str, names[:_MOST_BARS])))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(3, integer=True))
    _label(axes.xaxis, "rows" if len(shown) == len(sizes) else "rows of the first parts")
    return figure


def _draw_gaps(axes: Axes, gaps: Sequence[Gap]) -> None:
    """A pair of bars for each column; of very many, for those that differ most in this split."""
    widest = sorted(gaps, key=lambda gap: -gap.split)[:_MOST_BARS]
    gaps = [gap for gap in gaps if gap in widest]
    sides = [
        ("this split", [gap.split for gap in gaps], -0.19, _COLOURS[0]),
        ("a plain split", [gap.plain for gap in gaps], 0.19, _GREY),
    ]
    for label, lengths, offset, colour in sides:
        bars = axes.barh(np.arange(len(gaps)) + offset, lengths, 0.36, color=colour, label=label)
        axes.bar_label(bars, list(map(written, gaps, lengths)), padding=3, color=_INK, fontsize=9)
    _name_bars(axes, [gap.column for gap in gaps])
    axes.legend(**_LEGEND, labelcolor=_FAINT)
    axes.set_xlabel(
        "largest gap between parts: of means in standard deviations, or of a label's shares",
        color=_INK,
    )


def _name_bars(axes: Axes, names: Sequence[str]) -> None:
    """Name the horizontal bars from the top, and leave room for the figures at their ends."""
    axes.set_yticks(range(len(names)), [printable(n, 26) for n in names], color=_INK, **_LITERAL)
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(max(len(names), 6) - 0.5, -0.6)
    axes.margins(x=0.15)


def _panel(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(_GREY)
    axes.tick_params(color=_GREY, labelcolor=_FAINT, labelsize=9)
    axes.set_facecolor("white")
    return axes


def _draw_rows(
    axes: Axes, places: list[Array], data: PlotData, report: Report, colours: dict[int, str]
) -> None:
    table, sample, *set_aside = places
    size = float(np.clip(12_000 / len(table), 1.5, 16)) if len(table) else 1
    axes.scatter(table[:, 0], table[:, 1], s=size, color=_GREY, linewidths=0, rasterized=True)
    keys = [_key("table", color=_GREY, markersize=4)]

    # A row in several groups takes the colour of the smallest, for which it counts most.
    def colour(groups: tuple[int, ...]) -> str:
        coloured = [group for group in groups if group in colours]
        if not coloured:
            return _OTHER if colours else _COLOURS[0]
        return colours[min(coloured, key=lambda group: report.groups[group].available)]

    areas, meaning = _areas(data)
    fills = [colour(groups) for groups in data.groups]
    # Large discs are a little clear, so that they hide neither the table nor each other.
    axes.scatter(
        sample[:, 0],
        sample[:, 1],
        s=areas,
        color=fills,
        edgecolors="white",
        linewidths=0.7,
        alpha=0.8 if meaning else 1,
        zorder=3,
    )
    if meaning:
        keys.append(_key(meaning, color=_OTHER if colours else _COLOURS[0], markersize=8))
    if data.scores is not None and len(sample) <= _MOST_SCORES_WRITTEN:
        _write_scores(axes, sample, data.scores, areas)
    for x, y in (points.T for points in set_aside if len(points)):
        axes.scatter(x, y, s=14, color=_MARKED, marker="x", linewidths=0.7, zorder=2)
        keys.append(_key("set aside", color=_MARKED, marker="x", markersize=5))
    if data.sizes is not None and len(table) > _MOST_SHOWN_WHOLE and len(sample):
        _zoom_on_the_bulk(axes, table, [sample, *set_aside])
    is_max_min = report.radius is None and data.sizes is None
    if data.closest and report.diversity is not None and is_max_min:
        pair = sample[list(data.closest)]
        # On a map, the short way between two points may leave by one side and enter by the other.
        wraps = data.metric == "haversine" and np.ptp(pair[:, 0]) > 180
        ring: dict[str, Any] = {"color": _INK, "marker": "o", "markerfacecolor": "none"}
        diameter = areas[list(data.closest)].max() ** 0.5 + 5
        axes.plot(*pair.T, linewidth=0 if wraps else 1, markersize=diameter, **ring)
        apart = f"closest pair, {number(report.diversity)} apart"
        keys.append(_key(apart, linestyle="-", linewidth=1, markersize=9, **ring))
    lifted = {} if data.table_weights is None else {"bbox_to_anchor": (1, 1 + _MARGIN)}
    axes.legend(handles=keys, **_LEGEND | lifted, labelcolor=_FAINT)


def _draw_distributions(axes: Axes, places: list[Array], data: PlotData) -> None:
    """Along each axis, the table's histogram in grey and the weighted sample's as a line."""
    above = axes.inset_axes((0, 1, 1, _MARGIN), sharex=axes)
    margins: list[tuple[Axes, Any]] = [(above, "vertical")]
    if len(data.axes) != 1:
        margins.append((axes.inset_axes((1, 0, _MARGIN / 2, 1), sharey=axes), "horizontal"))
    count = int(np.clip(len(data.sample) ** 0.5 * 1.5, *_BINS))
    for j, (margin, orientation) in enumerate(margins):
        table, sample = places[0][:, j], places[1][:, j]
        shown = np.append(np.quantile(table, [_TRIMMED, 1 - _TRIMMED]), sample)
        edges = np.histogram_bin_edges(shown, count)
        looks: list[dict[str, Any]] = [{"color": _GREY, "fill": True}, {"color": _INK}]
        sides = zip((table, sample), (data.table_weights, data.sizes), looks, strict=True)
        for along, weights, look in sides:
            heights = np.histogram(along, edges, weights=weights)[0]
            margin.stairs(heights / (heights.sum() or 1), edges, orientation=orientation, **look)
        margin.set_axis_off()


def _zoom_on_the_bulk(axes: Axes, table: Array, marked: list[Array]) -> None:
    """Medoids lie where the rows are dense, and a few far rows would squeeze them together."""
    axes.ignore_existing_data_limits = True
    axes.update_datalim(np.vstack([np.quantile(table, [_TRIMMED, 1 - _TRIMMED], axis=0), *marked]))
    axes.autoscale_view()


def _key(label: str, **look: Any) -> Line2D:
    return Line2D([], [], label=label, **{"marker": "o", "linestyle": "none"} | look)


def _areas(data: PlotData) -> tuple[Array, str | None]:
    """Each pick's area in square points, and what that stands for."""
    count = len(data.sample)
    usual = float(np.clip(5_000 / max(count, 1), _SMALLEST_AREA, 70))
    if count and data.sizes is not None:
        growth = _MEDOID_GROWTH if data.table_weights is None else 1
        areas = data.sizes * (growth * usual / max(1, data.sizes.max()))
        return np.maximum(areas, _SMALLEST_AREA), f"area: rows, up to {data.sizes.max():,.0f}"
    if count and data.scores is not None and (low := data.scores.min()) < data.scores.max():
        high = data.scores.max()
        shares = (data.scores / 2 - low / 2) / (high / 2 - low / 2)  # Halves cannot overflow.
        return usual * (0.5 + 2 * shares), f"size: score, {number(low)} to {number(high)}"
    return np.full(count, usual), None


def _write_scores(axes: Axes, sample: Array, scores: Array, areas: Array) -> None:
    for point, score, area in zip(sample, scores, areas, strict=True):
        beside = area**0.5 / 2 + 5, 0
        axes.annotate(
            number(score),
            point,
            beside,
            textcoords="offset points",
            va="center",
            color=_INK,
            fontsize=8,
            annotation_clip=False,
        )


def _place(axes: Axes, data: PlotData) -> list[Array]:
    """Label the axes, and say where the table's rows go, the sample's, and any set aside."""
    parts = [data.background, data.sample, *([] if data.set_aside is None else [data.set_aside])]
    if not data.axes:
        parts, explained = _project(parts)
        for axis, rank, share in zip((axes.xaxis, axes.yaxis), (1, 2), explained, strict=True):
            if data.metric in PLACED_BY_DISTANCES:  # Landmarks do not show all the variance.
                _label(axis, f"principal coordinate {rank}")
            else:
                _label(axis, f"principal component {rank} ({share:.0%} of variance)")
        axes.set_aspect("equal", adjustable="datalim")
        return parts
    for axis, name, temporal in zip(
        (axes.xaxis, axes.yaxis), data.axes, data.temporal, strict=False
    ):
        _label(axis, name)
        if temporal:
            axis.set_major_locator(locator := dates.AutoDateLocator())  # type: ignore[no-untyped-call]
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if data.metric == "haversine":
        latitude = np.median(np.vstack([data.background, data.sample])[:, 1])
        axes.set_aspect(1 / np.cos(np.radians(np.clip(latitude, -70, 70))))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}°")
    if len(data.axes) == 2:
        return parts
    # With one column, the table is scattered up and down so that its density shows.
    axes.set(ylim=(-1.3, 1.3), yticks=[])
    axes.spines["left"].set_visible(False)
    heights = [np.random.default_rng(0).uniform(-1, 1, len(part)) for part in parts]
    heights[1][:] = 0
    return list(map(np.column_stack, zip(parts, heights, strict=True)))


def _label(axis: Axis, text: str) -> None:
    axis.set_label_text(printable(text, 60), color=_INK, **_LITERAL)


def _project(parts: list[Array]) -> tuple[list[Array], Array]:
    """Put all on two principal components of the first two parts, and give their variance."""
    both = np.vstack(parts[:2]).astype(np.float64)
    both -= (middle := both.mean(axis=0))
    unit = np.abs(both).max() or 1.0  # So that squares neither overflow nor vanish.
    _, lengths, directions = np.linalg.svd(both / unit, full_matrices=False)
    missing = max(0, 2 - len(lengths))
    plane = np.pad(directions[:2].T, ((0, 0), (0, missing)))
    explained = np.pad(lengths[:2] ** 2 / (np.sum(lengths**2) or 1.0), (0, missing))
    return [(part - middle) @ plane for part in parts], explained


def _draw_shares(axes: Axes, report: Report, labels: list[str], colours: dict[int, str]) -> None:
    """Draw a pair of bars for each group. They are the key to the colours too."""
    bars = [(labels[group], colour, [report.groups[group]]) for group, colour in colours.items()]
    if rest := [each for group, each in enumerate(report.groups) if group not in colours]:
        bars.append((f"{len(rest):,} more", _OTHER, rest))
    names, fills, members = zip(*bars, strict=True)
    picked = np.array([sum(group.picked for group in groups) for groups in members])
    available = np.array([sum(group.available for group in groups) for groups in members])
    places, rows = np.arange(len(bars)), report.rows_scanned - report.rows_skipped

    drawn = axes.barh(places - 0.12, picked / max(report.k, 1), 0.42, color=fills)
    axes.bar_label(drawn, [f"{count:,}" for count in picked], padding=3, color=_INK, fontsize=9)
    axes.barh(places + 0.23, available / rows, 0.2, color=_GREY)
    _name_bars(axes, names)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    axes.set_xlabel("share of the sample,\nand of the table in grey", color=_INK)
