"""Max-Min on Morgan fingerprints, against RDKit's MaxMinPicker.

Each starts from fingerprints in its own form: a table of `BIT`, or a list of RDKit's bit vectors.
RDKit measures the diversity of both, as the least Tanimoto distance.
"""

from functools import partial
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import heading, row, timed
from datasets import amide_fingerprints, nci_fingerprints
from rdkit.DataStructs import BulkTanimotoSimilarity, CreateFromBitString
from rdkit.SimDivFilters import MaxMinPicker

import duckfair

SIZES = 20, 100, 500
SETTINGS = {"Default": "", "Fast": ", effort := 'fast'", "GMM": ", algorithm := 'gmm'"}


def diversity(vectors, picks):
    own = [vectors[pick] for pick in picks]
    return 1 - max(max(BulkTanimotoSimilarity(own[i], own[:i])) for i in range(1, len(own)))


def ours(con, k, setting):
    call = f"fair_diverse_sample('molecules', 'fp', k := {k}, metric := 'jaccard'{setting})"
    return [pick for (pick,) in con.sql(f"SELECT id FROM {call}").fetchall()]


def compare(name, path):
    table = pq.read_table(path)
    vectors = list(map(CreateFromBitString, table["fp"].to_pylist()))
    with duckfair.connect() as con:
        con.register("given", table.append_column("id", pa.array(np.arange(len(table)))))
        con.execute("CREATE TABLE molecules AS SELECT id, fp::BIT AS fp FROM given")
        for k in SIZES:
            works = [partial(MaxMinPicker().LazyBitVectorPick, vectors, len(vectors), k, seed=1)]
            works += [partial(ours, con, k, setting) for setting in SETTINGS.values()]
            turns = [list(map(timed, works)) for _ in range(3)]  # Noise falls on all alike.
            medians = (sorted(own, key=itemgetter(0))[1] for own in zip(*turns, strict=True))
            cells = (f"{diversity(vectors, picks):.4f} in {took:.3f} s" for took, picks in medians)
            row(name, f"{len(table):,}", k, *cells)


if __name__ == "__main__":
    heading("Molecules", "Rows", "k", "RDKit", *SETTINGS, packages=("duckdb", "rdkit"))
    compare("NCI", nci_fingerprints())
    compare("Amides", amide_fingerprints())
