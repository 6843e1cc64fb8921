"""Random schemas, names and quota forms, each result put to the one checker."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import duckfair
from checker import check, literal, quoted

NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=6)
NAMES |= st.sampled_from(["rowid", "select", "a.b", '"', "'", "df_id", "k", "$1", "*", "--"])
NUMBER_TYPES = ["TINYINT", "BIGINT", "HUGEINT", "FLOAT", "DOUBLE", "DECIMAL(9, 3)", "BOOLEAN"]
LABELS = {
    "TEXT": ["a", "A", "", "it's", "a, b", "\\"],
    "INTEGER": ["-1", "0", "10", "9"],
    "DOUBLE": ["0.5", "nan", "1e+20"],
    "DATE": ["2020-02-29", "1969-12-31"],
    "BOOLEAN": ["true", "false"],
}
FORMS = ["proportional", "equal", "cap", "counts", "ranges", "table", "overlap"]


@st.composite
def tables(draw):
    """The columns' names and types, with the group column first; and the rows."""
    names = draw(st.lists(NAMES, min_size=2, max_size=4, unique_by=str.lower))
    types = [draw(st.sampled_from(list(LABELS)))]
    types += [draw(st.sampled_from(NUMBER_TYPES)) for _ in names[1:]]
    cells = [st.sampled_from([*LABELS[types[0]], None])] + [st.integers(-9, 9)] * len(names[1:])
    return names, types, draw(st.lists(st.tuples(*cells), min_size=1, max_size=25))


def draw_quotas(draw, con, form, column, sizes):
    """Return the arguments after group_cols, k, and each label's count or range."""
    k = draw(st.integers(0, sizes.total()))
    if form == "proportional":
        shares = {label: k * size / sizes.total() for label, size in sizes.items()}
        return f"NULL, {k}", k, {label: (int(s), -int(-s // 1)) for label, s in shares.items()}
    if form == "equal":
        return f"'equal', {k}", k, {g: (min(n, k // len(sizes)), n) for g, n in sizes.items()}
    if form == "cap":
        counts = {label: min(size, k) for label, size in sizes.items()}
        return f"max_per_group := {k}", sum(counts.values()), counts

    counts = {label: draw(st.integers(0, size)) for label, size in sizes.items()}
    k = sum(counts.values())
    if form == "table":
        con.execute(f"CREATE OR REPLACE TEMP TABLE quota_list ({quoted(column)} TEXT, quota INT)")
        con.executemany("INSERT INTO quota_list VALUES (?, ?)", list(counts.items()))
        return "quota_table := 'quota_list'", k, counts
    if form != "counts":
        counts = {
            g: (draw(st.integers(0, n)), n + draw(st.integers(0, 3))) for g, n in counts.items()
        }
    entries = [
        f"{literal('NULL' if label is None else label)}: {n if form == 'counts' else list(n)}"
        for label, n in counts.items()
    ]
    quotas = f"MAP {{{', '.join(entries)}}}"
    if form == "overlap":
        return f"MAP {{{literal(column)}: {quotas}}}, {k}, overlap := true", k, counts
    return f"{quotas}, {k}", k, counts


@pytest.mark.filterwarnings("ignore::duckfair.SampleWarning")
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(NAMES, tables(), st.sampled_from(FORMS), st.data())
@pytest.mark.slow
def test_any_request_gives_a_valid_sample(name, table, form, data):
    names, types, rows = table
    source, (group, *dist) = quoted(name), map(quoted, names)
    form = "ranges" if (form, types[0]) == ("overlap", "BOOLEAN") else form
    metric = data.draw(st.sampled_from(["euclidean", "manhattan", "chebyshev"]))
    algorithm = data.draw(st.sampled_from(["auto", "fair_flow", "exact"]))
    with duckfair.connect() as con:
        columns = [f"{quoted(each)} {type}" for each, type in zip(names, types, strict=True)]
        con.execute(f"CREATE TABLE {source} ({', '.join(columns[::-1])})")
        slots = ", ".join("?" * len(names))
        con.executemany(f"INSERT INTO {source} VALUES ({slots})", [row[::-1] for row in rows])
        sizes = Counter(row[0] for row in rows)
        arguments, k, counts = draw_quotas(data.draw, con, form, names[0], sizes)
        quotas = {
            f"{group} IS NULL" if label is None else f"{group} = {literal(label)}": count
            for label, count in counts.items()
        }
        arguments = f"""{literal(source)}, [{", ".join(map(literal, names[1:]))}],
            {literal(names[0])}, {arguments}, metric := '{metric}', algorithm := '{algorithm}'"""
        check(con, arguments, source=source, dist=dist, k=k, quotas=quotas, metric=metric)
