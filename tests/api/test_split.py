"""`fair_split` and `duckfair.split`, as a user meets them."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import duckfair
from checker import refused
from duckfair.plan import routes

PENGUINS = pd.read_csv(Path(__file__).parents[2] / "examples" / "penguins.csv")
MEASURES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm", "body_mass_g"]
TRAIN_TEST = {"train": 0.8, "test": 0.2}


def table(rows):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.gamma(3, size=(rows, 3)) * [1, 100, 1e4], columns=list("xyz"))
    return frame.assign(id=range(rows), g=random.choice(list("abc"), rows, p=[0.7, 0.29, 0.01]))


def parts(frame, *given, **options):
    return duckfair.split(frame, *given, **options).df()["part"].to_numpy()


def gain(figures, groups, splits):
    """A plain split's squared error in the means of `figures`, over that of `splits`."""
    scores = pd.DataFrame((figures - figures.mean(axis=0)) / figures.std(axis=0))
    random = np.random.default_rng(0)
    shuffled = pd.Series(splits[0]).groupby(groups)
    plain = [shuffled.transform(random.permutation).to_numpy() for _ in range(40)]

    def error(some):
        return np.mean([scores.groupby(each).mean() ** 2 for each in some])

    return error(plain) / error(splits)


@pytest.mark.parametrize("route", ["memory", "blocks"])
@pytest.mark.parametrize("algorithm", ["auto", "random"])
@pytest.mark.parametrize("asked", [7, TRAIN_TEST, {"a": 0.61, "b": 0.26, "c": 0.13}])
def test_every_row_gets_a_part_and_sizes_are_within_one_row(route, algorithm, asked):
    """Two birds have no measures, and the groups with no sex are smaller than seven."""
    with routes.forced(route, block_rows=130):
        found = duckfair.split(PENGUINS, MEASURES, ["species", "sex"], asked, algorithm=algorithm)
    rows = found.df()
    pd.testing.assert_frame_equal(rows.drop(columns="part"), PENGUINS)
    shares = pd.Series(asked if isinstance(asked, dict) else dict.fromkeys(range(1, 8), 1 / 7))
    for _, own in [(None, rows), *rows.groupby(["species", "sex"], dropna=False)]:
        counts = own["part"].value_counts().reindex(shares.index, fill_value=0)
        assert (counts - shares * len(own)).abs().max() < 1


@pytest.mark.parametrize(("count", "of_means", "of_deciles"), [(2, 500, 9), (5, 200, 5)])
def test_the_parts_have_the_table_s_means_and_deciles(count, of_means, of_deciles):
    birds = PENGUINS.dropna(subset=MEASURES)
    values = birds[MEASURES].to_numpy()
    splits = [parts(birds, MEASURES, "species", count, seed=seed) for seed in range(4)]
    below = values[:, None] <= np.quantile(values, np.linspace(0.1, 0.9, 9), axis=0)
    species = birds["species"].to_numpy()
    assert gain(values, species, splits) > of_means
    assert gain(below.reshape(len(birds), -1), species, splits) > of_deciles


@pytest.mark.parametrize("asked", [40, {"a": 0.61, "b": 0.26, "c": 0.13}])
def test_means_agree_beyond_memory_and_in_many_parts(asked):
    frame = table(12_000)
    with routes.forced("blocks", block_rows=6000):
        found = parts(frame, list("xyz"), "g", asked, effort="fast")
    assert gain(frame[list("xyz")].to_numpy(), frame["g"].to_numpy(), [found]) > 50


def test_labels_times_vectors_and_the_values_beside_nulls_are_all_balanced():
    random = np.random.default_rng(0)
    vectors = random.normal(size=(900, 3))
    frame = pd.DataFrame(
        {
            "town": random.choice(list("abcd"), 900),
            "day": pd.to_datetime(random.integers(9000, size=900), unit="D"),
            "vector": list(vectors),
            "pay": np.where(random.random(900) < 0.3, np.nan, random.gamma(2, size=900)),
        }
    )
    splits = [parts(frame, parts=3, seed=seed) for seed in range(2)]
    figures = [
        pd.get_dummies(frame["town"]).to_numpy(float),
        frame[["day"]].astype("int64").to_numpy(float),
        vectors,
        frame[["pay"]].fillna(frame["pay"].mean()).to_numpy(),
    ]
    assert min(gain(each, np.zeros(900), splits) for each in figures) > 30


def test_a_column_of_weight_zero_is_not_balanced():
    frame = table(600)
    splits = [parts(frame, ["x", "y"], parts=4, weights=[1, 0], seed=seed) for seed in range(4)]
    assert gain(frame[["x"]].to_numpy(), np.zeros(600), splits) > 500
    assert gain(frame[["y"]].to_numpy(), np.zeros(600), splits) < 5


@pytest.mark.parametrize("algorithm", ["auto", "random"])
def test_with_a_key_the_rows_order_does_not_matter(algorithm):
    frame = table(700).round()
    options = {"parts": TRAIN_TEST, "key": "id", "algorithm": algorithm}
    backwards = parts(frame[::-1], ["x", "y"], "g", **options)
    assert (parts(frame, ["x", "y"], "g", **options) == backwards[::-1]).all()


def test_a_plain_split_by_key_moves_few_rows_as_the_table_grows_even_beyond_memory():
    frame = table(10_100)
    options = {"group_cols": "g", "parts": 5, "key": "id", "algorithm": "random"}
    before = parts(frame[:10_000], **options)
    after = parts(frame, **options)
    assert (before != after[:10_000]).sum() < 60
    with routes.forced("blocks", block_rows=3000):
        assert (parts(frame, **options) == after).all()


def test_sql_and_python_agree_on_any_number_of_threads(con):
    con.register("frame", table(20_000))
    con.execute("CREATE TABLE t AS FROM frame")
    expected = duckfair.split("t", ["x", "y"], "g", 40, con=con).rows["part"].to_pylist()
    for threads in (1, 4):
        con.execute(f"SET threads = {threads}")
        found = con.sql("SELECT part FROM fair_split('t', ['x', 'y'], 'g', 40) ORDER BY id")
        assert [part for (part,) in found.fetchall()] == expected


def test_rows_whose_neighbours_were_deleted_get_their_parts(con):
    con.execute("CREATE TABLE t AS SELECT i FROM range(3000) AS t(i)")
    con.execute("DELETE FROM t WHERE i % 3 = 1 OR i < 300")
    query = "SELECT count(*), round(avg(i), -1) FROM fair_split('t', 'i', NULL, 3) GROUP BY part"
    assert con.sql(query).fetchall() == [(600, 1650)] * 3


@pytest.mark.parametrize("kind", [pd.DataFrame.copy, pl.from_pandas, pa.Table.from_pandas])
def test_a_part_by_name_and_the_folds_are_the_rows_that_have_it(kind):
    frame = kind(table(50))
    found = duckfair.split(frame, "x", parts=TRAIN_TEST)
    names = np.array(found.rows["part"])
    assert list(found) == ["train", "test"]
    for name, (others, own) in zip(found, found.folds(), strict=True):
        assert type(found[name]) is type(frame)
        assert np.array(found[name]["id"]).tolist() == own.tolist()
        assert own.tolist() == np.flatnonzero(names == name).tolist()
        assert others.tolist() == np.flatnonzero(names != name).tolist()
    with pytest.raises(duckfair.ArgumentError, match="Did you mean 'train'"):
        found["trian"]


def test_the_summary_and_the_plot_show_the_true_gaps():
    found = duckfair.split(PENGUINS, ["body_mass_g", "island"], "species", 3)
    rows = found.df()
    means = rows.groupby("part")["body_mass_g"].mean()
    shares = pd.crosstab(rows["part"], rows["island"], normalize="index")
    figures = [
        f"{np.ptp(means) / rows['body_mass_g'].std(ddof=0):.4f} sd",
        f"{100 * np.ptp(shares.to_numpy(), axis=0).max():.2f} points",
    ]
    drawn = [text.get_text() for axes in found.plot().axes for text in axes.texts]
    for figure in [*figures, "115", "114"]:
        assert figure in repr(found)
        assert figure in found._repr_html_()
        assert figure in drawn


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("'cloud', 'x', NULL, {'a': 0.5, 'b': 0.4}", "add up to 0.9"),
        ("'cloud', 'x', NULL, 1", "at least 2 parts"),
        ("'cloud', 'x', NULL, 301", "300 rows"),
        ("'parted', 'x', NULL, 2", "'part'"),
        ("'ids', NULL, 'i', 1000, algorithm := 'random'", "fewer parts"),
    ],
)
def test_what_cannot_be_split_is_refused(con, call, words):
    con.execute("CREATE TEMP VIEW parted AS SELECT x, g AS part FROM cloud")
    con.execute("CREATE TEMP VIEW ids AS FROM range(10001) AS t(i)")
    refused(con, f"FROM fair_split({call})", words)


def test_even_twenty_rows_have_many_splits():
    frame = table(20)
    assert len({tuple(parts(frame, "x", parts=2, seed=seed)) for seed in range(20)}) > 16
