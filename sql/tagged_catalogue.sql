-- A varied playlist from a tagged catalogue: 10 tracks with at least 3 jazz, 2 folk and 4 new
-- ones, and 1 or 2 live. A track counts towards every group that it is in.

-- Made-up tracks, standing in for your table.
CREATE TEMP TABLE tracks AS
SELECT
    id,
    [tag FOR tag IN ['jazz', 'folk', 'rock', 'live'] IF hash(id || tag) % 5 = 0] AS tags,
    id % 10 = 0 AS is_new,
    (60 + hash(id, 'tempo') % 120)::INTEGER AS tempo,
    hash(id, 'energy') % 1000 / 1000 AS energy
FROM range(5000) AS t(id);

FROM fair_diverse_sample(
    'tracks', ['tempo', 'energy'], ['tags', 'is_new'],
    {'tags': {'jazz': 3, 'folk': 2, 'live': [1, 2]}, 'is_new': 4}, 10,
    overlap := true, scale := 'minmax'
);
