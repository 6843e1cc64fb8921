"""Everything in sql/ and examples/ does what it says. examples/dbt is with the integrations."""

import json
import re
import runpy
import shutil
import sys
from collections import Counter
from itertools import combinations
from math import dist
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import oracle
from duckfair.cli import main

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "examples")


def recipe(name):
    result = CliRunner().invoke(main, ["sql", "-f", str(ROOT / "sql" / name), "--format", "json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def example(name):
    runpy.run_path(f"examples/{name}", run_name="__main__")


def tally(rows, column):
    return Counter(row[column] for row in rows)


def test_every_recipe_and_example_is_tested_and_listed():
    tests = Path(__file__).read_text(encoding="utf-8")
    pages = "".join(
        (ROOT / p).read_text("utf-8") for p in ("docs/guides/integrations.md", "examples/README.md")
    )
    for path in [*ROOT.glob("sql/*.sql"), *ROOT.glob("examples/*.py")]:
        assert f'("{path.name}")' in tests
        assert path.name in pages


def test_the_first_sample_has_three_of_each_species():
    rows = recipe("first_sample.sql")
    assert tally(rows, "species") == {"Adelie": 3, "Chinstrap": 3, "Gentoo": 3}


def test_diversified_results_are_good_matches_of_every_category():
    rows = recipe("diversify_results.sql")
    assert len(rows) == 10
    assert set(tally(rows, "category")) == {"boat", "flat", "house"}
    assert all(row["price"] <= 250 and row["relevance"] > 0.99 for row in rows)


def test_two_pages_lead_with_the_best_hit_and_have_at_most_two_of_a_document():
    rows = recipe("question_to_page.sql")
    assert [row["page"] for row in rows] == [1] * 10 + [2] * 10
    assert len(tally(rows, "id")) == 20
    assert max(tally(rows, "document").values()) == 2
    assert rows[0]["relevance"] == max(row["relevance"] for row in rows)


def test_each_query_gets_results_on_several_topics():
    rows = recipe("many_queries.sql")
    assert tally(rows, "query_id") == dict.fromkeys(range(20), 5)
    assert len({(row["query_id"], row["topic"]) for row in rows}) > 20 * 3


def test_each_user_gets_recommendations_within_the_caps():
    rows = recipe("recommendations.sql")
    assert tally(rows, "user_id") == {0: 4} | dict.fromkeys(range(1, 30), 6)
    assert max(Counter((row["user_id"], row["genre"]) for row in rows).values()) == 2


def test_the_sharpest_copy_of_each_photo_stays():
    rows = recipe("near_duplicates.sql")
    assert sorted(row["id"] % 200 for row in rows) == list(range(200))
    assert tally(rows, "copies") == {5: 200}


def test_a_row_with_no_embedding_stays_and_makes_up_no_other(tmp_path):
    script = (ROOT / "sql/near_duplicates.sql").read_text("utf-8")
    gaps = "INSERT INTO photos VALUES (-1, 0, 5, NULL), (-2, 0, 7, NULL);\n-- Without assign"
    (tmp_path / "gaps.sql").write_text(script.replace("-- Without assign", gaps), "utf-8")
    rows = recipe(tmp_path / "gaps.sql")
    assert len(rows) == 202
    assert [(row["id"], row["copies"]) for row in rows[200:]] == [(-2, 1), (-1, 1)]


def test_the_splits_stay_apart():
    rows = recipe("splits_that_stay_apart.sql")
    sizes = tally(rows, "split")
    assert (sizes["test"], sizes["validation"]) == (20, 20)
    assert sizes["train"] > 2000
    for held in (row for row in rows if row["split"] != "train"):
        others = (row for row in rows if row["split"] != held["split"])
        assert min(dist((held["x"], held["y"]), (row["x"], row["y"])) for row in others) >= 0.05


def test_thinned_sightings_are_ten_kilometres_apart():
    rows = recipe("spatial_thinning.sql")
    for species in ("otter", "lynx"):
        own = [(row["latitude"], row["longitude"]) for row in rows if row["species"] == species]
        assert sorted(oracle.distances(own, "haversine").flat)[len(own)] >= 10
        assert len(own) > 100


def test_the_first_look_at_a_dirty_table_shows_none_of_its_errors():
    rows = recipe("dirty_table.sql")
    assert tally(rows, "kind") == {"typical": 4, "varied": 4}
    assert all(row["body_mass_g"] > 2000 and row["bill_length_mm"] < 70 for row in rows)
    assert sum(row["share"] or 0 for row in rows) == pytest.approx(1, abs=0.02)


def test_the_evaluation_set_is_level_and_repeats_no_topic():
    rows = recipe("evaluation_set.sql")
    assert tally(rows, "language") == {"en": 6, "es": 6, "hi": 6, "sw": 6}
    assert len(tally(rows, "topic")) == 24


def test_a_grown_sample_keeps_all_of_yesterdays():
    rows = recipe("grow_a_sample.sql")
    assert tally(rows, "labelled") == {True: 6, False: 6}
    assert set(tally(rows, "species").values()) == {4}


def test_the_playlist_meets_every_bound():
    rows = recipe("tagged_catalogue.sql")
    tags = Counter(tag for row in rows for tag in row["tags"])
    assert len(rows) == 10
    assert tags >= Counter(jazz=3, folk=2, live=1)
    assert tags["live"] <= 2
    assert tally(rows, "is_new")[True] >= 4


def test_titles_share_at_most_one_word_in_three():
    rows = recipe("titles_by_words.sql")
    words = [set(row["title"].lower().split()) for row in rows]
    assert tally(rows, "section") == {"news": 3, "sport": 3}
    assert all(3 * len(a & b) <= len(a | b) for a, b in combinations(words, 2))


@pytest.mark.slow
def test_depots_meet_their_quotas_and_serve_every_city():
    example("cities.py")
    rows = recipe("world_depots.sql")
    assert list(tally(rows, "continent").values()) == [2, 3, 1, 2, 2, 2]
    assert sum(row["cities"] for row in rows) == len(pq.read_table("examples/cities.parquet"))
    assert max(row["farthest_km"] for row in rows) < 4500


def test_the_demo_beats_every_random_draw(capsys):
    example("demo.py")
    printed = capsys.readouterr().out
    ours, typical, best = map(float, re.findall(r"^  (\d\.\d\d)  ", printed, re.MULTILINE))
    assert printed.count("Gentoo") == 3
    assert ours > 1.4 > best > typical > 0


@pytest.mark.slow
def test_the_readme_picture_is_small_and_shows_a_wide_gap(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["world_cities.py", "map.png"])
    example("world_cities.py")
    random, ours = map(int, re.findall(r"(\d+) km", capsys.readouterr().out.replace(",", "")))
    assert ours > 1500 > 5 * random
    assert 20_000 < Path("map.png").stat().st_size < 250_000


def test_the_picture_of_four_samples_is_small():
    example("four_samples.py")
    assert 20_000 < Path("four-samples.png").stat().st_size < 250_000
