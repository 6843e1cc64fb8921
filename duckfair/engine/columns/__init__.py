"""How values become the pipeline's columns. Tables, frames, files and arrays all come this way.

`selection` asks DuckDB for the columns, `schema` checks their types, and `decoder` reads each Arrow
array as its role demands: with `distances` (and `bits`), `labels` or `keys`.
"""
