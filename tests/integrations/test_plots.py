"""What the pictures hold."""

import sys
from dataclasses import replace
from datetime import date
from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest
from matplotlib import dates, rc_context
from scipy.spatial.distance import cdist, pdist

import duckfair
import duckfair.integrations
import oracle
from duckfair.pipeline.report import plot_data

RANDOM = np.random.default_rng(0)
CLOUD = pa.table(
    {
        **{name: RANDOM.uniform(-80, 80, 240) for name in "xyz"},
        "g": ["a", "a", "a", "b"] * 60,
        "many": list(range(24)) * 10,
        "day": np.datetime64("2024-01-01") + np.arange(240),
    }
)


def drawn(result):
    """Render the plot; give its panels and where the table's rows and the sample's are."""
    figure = result.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    table, sample = (np.asarray(each.get_offsets()) for each in figure.axes[0].collections)
    return figure.axes, table, sample


def columns(table, *names):
    return np.column_stack([table[name] for name in names])


def test_two_columns_are_drawn_in_their_own_units_with_the_closest_pair():
    s = duckfair.sample(CLOUD, ["y", "x"], "g", "equal", 6, weights=[2, 2])
    (rows, _), table, sample = drawn(s)
    assert (rows.get_xlabel(), rows.get_ylabel(), len(table)) == ("y", "x", 240)
    assert sample == pytest.approx(columns(s.rows, "y", "x"))
    assert 2 * np.linalg.norm(np.diff(rows.lines[0].get_xydata(), axis=0)) == pytest.approx(
        s.diversity
    )


def test_bars_compare_shares_and_are_the_key_to_the_colours():
    s = duckfair.sample(CLOUD, ["x", "y"], "g", "equal", 6)
    (rows, shares), _, _ = drawn(s)
    assert [bar.get_width() for bar in shares.patches] == [0.5, 0.5, 0.75, 0.25]
    key = {name: bar.get_facecolor() for name, bar in zip("ab", shares.patches, strict=False)}
    fills = list(map(tuple, rows.collections[1].get_facecolors()))
    assert fills == [key[name] for name in s.rows["g"].to_pylist()]


def test_a_date_column_is_a_strip_of_dates():
    [_], _, sample = drawn(duckfair.sample(CLOUD, "day", k=2))
    days = sorted(moment.date() for moment in dates.num2date(sample[:, 0] + 1e-6))
    assert days == [date(2024, 1, 1), date(2024, 8, 27)]


def test_a_map_has_longitude_across():
    c = duckfair.k_center(CLOUD, ["y", "x"], k=3, metric="haversine")
    [rows], _, sample = drawn(c)
    assert sample == pytest.approx(columns(c.rows, "x", "y"))
    assert not rows.lines


def test_a_projection_keeps_the_distances_of_a_flat_table():
    tilted = CLOUD.append_column("copy", CLOUD["x"])
    s = duckfair.sample(tilted, ["x", "y", "copy"], k=2)
    [rows], _, sample = drawn(s)
    assert "principal component 1" in rows.get_xlabel()
    assert np.linalg.norm(sample[0] - sample[1]) == pytest.approx(s.diversity)


@pytest.mark.parametrize(
    ("metric", "values"),
    [("gower", ["a", "b", "c"]), ("jaccard", [["a"], ["a", "b"], ["b", "c", "d"]])],
)
def test_labels_and_sets_are_placed_by_their_distances(metric, values):
    s = duckfair.sample(pa.table({"v": values * 40}), "v", k=3, metric=metric)
    [rows], table, sample = drawn(s)
    picks = [set(each) for each in s.rows["v"].to_pylist()]
    expected = [oracle.jaccard(a, b) for a, b in combinations(picks, 2)]
    assert pdist(sample, "sqeuclidean") == pytest.approx(expected)
    assert cdist(table, sample).min(axis=1) == pytest.approx(0, abs=1e-9)
    assert rows.get_xlabel() == "principal coordinate 1"


@pytest.mark.parametrize("options", [{"scale": "rank"}, {"metric": "gower"}])
def test_ranks_and_ranges_are_drawn_in_the_columns_own_units(options):
    s = duckfair.sample(CLOUD, ["many", "x"], k=5, **options)
    assert drawn(s)[2] == pytest.approx(columns(s.rows, "many", "x"))


def with_plot_data(names, **fields):
    s = duckfair.sample(CLOUD, list(names), k=3)
    given = {name: make(s._plot_data) for name, make in fields.items()}
    return replace(s, _plot_data=replace(s._plot_data, **given)).plot().axes[0]


@pytest.mark.parametrize("names", ["x", "xy", "xyz"])
def test_rows_set_aside_are_marked_where_they_lie(names):
    axes = with_plot_data(names, set_aside=lambda data: data.background[:4])
    table, _, marked = (np.asarray(each.get_offsets()) for each in axes.collections)
    assert marked == pytest.approx(table[:4])
    assert "set aside" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_medoid_s_area_is_in_proportion_to_its_rows():
    axes = with_plot_data("xy", sizes=lambda _: np.array([120, 80, 40]))
    areas = axes.collections[1].get_sizes()
    assert areas / areas[2] == pytest.approx([3, 2, 1])
    assert not axes.lines


def test_picks_show_their_scores():
    axes = with_plot_data("xy", scores=lambda _: np.array([0.9, 0.5, -2]))
    assert [text.get_text() for text in axes.texts] == ["0.9", "0.5", "-2"]
    assert (np.diff(axes.collections[1].get_sizes()) < 0).all()


def test_a_large_sample_is_drawn_in_part_with_its_closest_pair(monkeypatch):
    monkeypatch.setattr(plot_data, "_MOST_PICKS", 10)
    s = duckfair.sample(CLOUD, ["x", "y"], k=100, effort="fast")
    [rows], _, sample = drawn(s)
    assert 10 <= len(sample) <= 12
    assert pdist(rows.lines[0].get_xydata()) == pytest.approx([s.diversity])


def test_groups_past_ten_share_a_bar():
    (_, shares), _, _ = drawn(duckfair.sample(CLOUD, ["x", "y"], "many", "equal", 24))
    assert shares.get_yticklabels()[-1].get_text() == "14 more"
    assert shares.patches[10].get_width() == 14 / 24


def test_overlapping_groups_are_named_with_their_columns():
    quotas = {"g": {"b": 2}, "many": {3: 1}}
    s = duckfair.sample(CLOUD, ["x", "y"], ["g", "many"], quotas, 5, overlap=True)
    (_, shares), _, _ = drawn(s)
    assert [each.get_text() for each in shares.get_yticklabels()] == ["g / b", "many / 3"]


@pytest.mark.parametrize("names", ["x", "xy", "xyz"])
@pytest.mark.parametrize(("rows", "k"), [(0, 0), (9, 0), (1, 1)])
def test_tiny_samples_are_drawn(rows, k, names):
    figure = duckfair.sample(CLOUD.slice(0, rows), list(names), "g", k=k).plot()
    assert figure._repr_png_()
    assert figure.get_suptitle().startswith(f"{k} of {rows} row")


def test_labels_stay_text(tmp_path):
    labels = ["_hidden", r"$\nonsense$"]
    s = duckfair.sample(pa.table({"$x^$": [1, 2], "g": labels}), "$x^$", "g", k=2)
    with rc_context({"svg.fonttype": "none"}):
        s.plot(tmp_path / "plot.svg")
    svg = (tmp_path / "plot.svg").read_text(encoding="utf-8")
    assert all(f">{text}</text>" in svg for text in [*labels, "$x^$"])


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "duckfair.integrations.plot", raising=False)
    monkeypatch.delattr(duckfair.integrations, "plot", raising=False)
    with pytest.raises(duckfair.Error, match=r"duckfair\[plot\]"):
        duckfair.sample(CLOUD, "x", k=2).plot()


def test_rows_of_groups_with_no_quota_are_drawn_in_grey_too():
    table = pa.table({"x": range(30), "g": ["a", "b", "c"] * 10})
    assert len(duckfair.sample(table, "x", "g", {"a": 2})._plot_data.background) == 30


def test_a_representative_sample_is_drawn_beside_the_table_s_distribution():
    result = duckfair.representative_sample(CLOUD, ["x", "y"], "g", "equal", 60)
    [panel, _], _, sample = drawn(result)
    assert len(sample) == 60
    for margin in panel.child_axes:
        table, weighted = (each.get_data().values for each in margin.patches)
        assert table.sum() == pytest.approx(weighted.sum())
        assert np.abs(table.cumsum() - weighted.cumsum()).max() < 0.05
    assert len(panel.child_axes) == 2
