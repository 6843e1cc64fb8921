-- Take near-duplicates out and keep the best of each, with how many rows it stands for.

-- Made-up embeddings, standing in for your own: 200 photos, each in five slightly different copies.
CREATE TEMP TABLE photos AS
SELECT
    id, id % 200 AS original, hash(id, 'sharpness') % 1000 AS sharpness,
    [hash(id % 200, j) % 100 - 50.0 + hash(id, j) % 3 FOR j IN range(32)]::FLOAT[32] AS embedding
FROM range(1000) AS t(id);

-- Without assign, the call returns just the rows that stay. With annotate, those have a sample_rank.
-- A photo with no embedding has no center. It is no copy of another, so it stays.
SELECT id, sharpness, CASE WHEN center IS NULL THEN 1 ELSE count(*) OVER same END AS copies
FROM fair_diverse_sample(
    'photos', 'embedding', metric := 'cosine', min_distance := 0.05, score := 'sharpness',
    assign := true, annotate := true
)
WINDOW same AS (PARTITION BY center)
QUALIFY sample_rank IS NOT NULL OR center IS NULL
ORDER BY sample_rank, id;
