-- Diversify a query's results: of the 1,000 best matches, show 10 that differ, with every
-- category present.

-- Made-up listings, standing in for your table.
CREATE TEMP TABLE listings AS
SELECT
    id,
    CASE WHEN id % 50 = 0 THEN 'boat' WHEN id % 5 = 0 THEN 'house' ELSE 'flat' END AS category,
    (40 + hash(id, 'price') % 400)::INTEGER AS price,
    hash(id, 'distance') % 300 / 10 AS km_from_centre,
    hash(id, 'score') % 100000 / 100000 AS score
FROM range(50000) AS t(id);

WITH best AS (
    FROM listings WHERE price <= 250 ORDER BY score DESC, id LIMIT 1000
)
FROM fair_diverse_sample(
    'best', ['price', 'km_from_centre'], 'category', 'proportional', 10,
    min_per_group := 1, scale := 'minmax'
)
ORDER BY score DESC;
