-- Diversify a query's results: ten good matches that differ, with every category present.

-- Made-up listings, standing in for your table.
CREATE TEMP TABLE listings AS
SELECT
    id,
    CASE WHEN id % 50 = 0 THEN 'boat' WHEN id % 5 = 0 THEN 'house' ELSE 'flat' END AS category,
    (40 + hash(id, 'price') % 400)::INTEGER AS price,
    hash(id, 'distance') % 300 / 10 AS km_from_centre,
    hash(id, 'score') % 100000 / 100000 AS relevance
FROM range(50000) AS t(id);

-- Raise spread towards 1 for more variety, or lower it towards 0 for the plain top ten.
WITH matches AS (FROM listings WHERE price <= 250)
FROM fair_diverse_sample(
    'matches', ['price', 'km_from_centre'], 'category', 'proportional', 10,
    min_per_group := 1, scale := 'minmax', score := 'relevance', spread := 0.5
);
