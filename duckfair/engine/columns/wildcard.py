"""`dist_cols := '*'`: the columns are narrowed by their types, and then by their values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import add

import pyarrow as pa

from duckfair.engine.columns import selection
from duckfair.engine.columns.decoder import Decoder
from duckfair.engine.columns.distances import read_distance
from duckfair.engine.columns.schema import Schema
from duckfair.engine.template import PREFIX
from duckfair.errors import MOST_COLUMNS_LISTED, DataError, listing
from duckfair.messages import Message
from duckfair.pipeline.encode.cautions import to_convert
from duckfair.pipeline.profile import AS_TEXT, UNEVEN_BITS, UNREADABLE, Profile
from duckfair.pipeline.read.bits import Bits
from duckfair.request.column_types import (
    CATEGORY,
    FLAG,
    FOR_GEOMETRY,
    NUMBER,
    TEXT,
    has_bits,
    kind_of,
)
from duckfair.request.request import Request
from duckfair.request.values import fold

_UNNAMED = re.compile(r"column\d+")
# From pandas' CSV and Parquet, Dask, R's readr, and a header left empty.
_INDEX = re.compile(r"Unnamed: 0(\.\d+)*|__index_level_\d+__|__null_dask_index__|\.\.\.1|''")
_MOST_SKIPPED = 0.25  # If more than this share of the rows may have a NULL, it is kept as a value.


def decoder_for(
    request: Request, types: Mapping[str, str], usual: Sequence[Mapping[bytes, bytes]] = ()
) -> Decoder:
    """Check a request against the table's `types`. Under `'*'`, name the columns that suit."""
    types = {name: type for name, type in types.items() if not name.startswith(PREFIX)}
    if not request.every_column or (request.dist_cols and "*" in types):
        return Decoder.of(request.as_named(), Schema.check(request, types, usual))
    metric = "gower" if "metric" in request.left_open else request.options.metric
    taken = set(map(fold, request.named_cols))
    free = {name: type for name, type in types.items() if fold(name) not in taken}
    left_out = {
        name: "text" if type == "VARCHAR" else type.partition("(")[0]
        for name, type in free.items()
        if not _may_suit(type, metric)
    }
    names = [name for name in free if name not in left_out]
    shapes = [name for name, type in left_out.items() if type == "GEOMETRY"]
    if metric == "haversine" and shapes and len(names) != 2:
        raise DataError(f"column {shapes[0]!r} is a geometry.", FOR_GEOMETRY, about="dist_cols")
    if not names:
        raise DataError(
            f"no column without another role can be measured under metric {metric!r}"
            f"{': ' * bool(left_out)}{_listed(left_out)}.",
            "Name the columns, or use another metric.",
            about="dist_cols",
        )
    settled = request.with_columns(names, metric)
    schema = Schema.check(settled, types, usual[: len(request.label_cols)])
    return Decoder.of(
        settled, replace(schema, left_out=left_out), len(selection.measured(request)) - 1
    )


def profiles(decoder: Decoder, tables: Iterable[Sequence[pa.Array]]) -> list[Profile]:
    """Profile each distance column over a pass, laid out as for `Decoder.batches`."""
    names = decoder.request.dist_cols
    profile = partial(_profile, decoder.request.options.metric)
    found = [Profile()] * len(names)
    for _, *arrays in tables:
        own = map(profile, names, decoder.schema.dist_types, decoder.measured(arrays))
        found = list(map(add, found, own))
    return found


def narrowed(decoder: Decoder, parts: Sequence[Sequence[Profile]]) -> Decoder:
    """Leave out the columns that the `profiles` of all the table's parts speak against."""
    request, schema = decoder.request, decoder.schema
    metric = request.options.metric
    by_column = zip(request.dist_cols, zip(*parts, strict=True), strict=True)
    seen = {name: sum(own, Profile()) for name, own in by_column}
    reasons = _reasons_to_leave_out(seen, metric)
    names = [name for name in seen if name not in reasons]

    warnings = list(schema.warnings)
    if left_out := reasons | dict(schema.left_out or {}):
        nouns = [why.removesuffix(AS_TEXT) for why in left_out.values() if AS_TEXT in why]
        remedy = to_convert(nouns[0]) if nouns else "Name the columns to measure others."
        problem = f"left out {_listed(left_out)}."
        warnings.append(Message("columns left out", problem, remedy, about="dist_cols"))

    missing = request.options.missing
    absent = sum(seen[name].absent for name in names)
    rows = seen[names[0]].rows
    if "missing" in request.left_open and metric == "gower" and absent > _MOST_SKIPPED * rows:
        missing = "keep"
        warnings.append(
            Message(
                "NULL kept as a value",
                f"the {rows:,} rows have {absent:,} NULLs in the distance columns, so NULL was "
                "kept as a value.",
                lambda say: f"To leave those rows out, use {say.setting('missing', 'skip')}.",
                about="missing",
            )
        )
    types = dict(zip(request.dist_cols, schema.dist_types, strict=True))
    schema = replace(
        schema, dist_types=tuple(map(types.__getitem__, names)), warnings=tuple(warnings)
    )
    return Decoder(request.with_columns(names, metric, missing), schema, decoder.row_at)


def _reasons_to_leave_out(seen: Mapping[str, Profile], metric: str) -> dict[str, str]:
    """Why each column goes. The rules give way, mildest first, until some column stays."""
    obstacles = {name: why for name in seen if (why := seen[name].obstacle(metric))}
    objections = {name: why for name in seen if (why := seen[name].objection())}
    objections |= {name: "a saved index" for name in seen if _is_index(name, list(seen))}
    empty = {name: why for name, why in objections.items() if seen[name].absent == seen[name].rows}
    short = {name: "unlike a hash" for name in seen if metric == "bits" and seen[name].is_short()}
    # An id is better than nothing, and an empty column at least gives the usual warning.
    for reasons in (short | objections, objections, empty, {}):
        if len(reasons | obstacles) < len(seen):
            return reasons | obstacles
    raise DataError(
        f"no column can be measured: {_listed(obstacles)}.",
        "Name the columns to learn more.",
        about="dist_cols",
    )


def _is_index(name: str, names: Sequence[str]) -> bool:
    """Whether it has the name that readers give a frame's nameless index, once that was saved."""
    has_header = not all(_UNNAMED.fullmatch(each) for each in names)
    is_unnamed = has_header and name == names[0] and bool(re.fullmatch("column(0+|1)", name))
    return is_unnamed or _INDEX.fullmatch(name) is not None


def _may_suit(type: str, metric: str) -> bool:
    """Jaccard takes bytes only by name: they are more often a checksum than a fingerprint."""
    if (metric, type) == ("jaccard", "BLOB"):
        return False
    return kind_of(type).suits(metric) or has_bits(type, metric)


def _profile(metric: str, name: str, type: str, array: pa.Array) -> Profile:
    # As numbers, ids and sizes can be told from hashes. Those of 128 bits may be too large for it.
    is_number = kind_of(type) in (NUMBER, FLAG) and "HUGEINT" not in type
    if is_number or not has_bits(type, metric):
        try:
            return Profile.of(read_distance(name, type, array, "gower", {}))
        except DataError:
            return UNREADABLE
    unreadable = Profile(unreadable="text") if kind_of(type) in (TEXT, CATEGORY) else UNEVEN_BITS
    try:
        column = read_distance(name, type, array, metric, {})
    except DataError:
        return unreadable
    return Profile.of(column) if isinstance(column, Bits) else unreadable


def _listed(reasons: Mapping[str, str]) -> str:
    return listing([f"{name!r} ({why})" for name, why in reasons.items()], MOST_COLUMNS_LISTED)
