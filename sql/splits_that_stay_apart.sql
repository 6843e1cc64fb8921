-- Test, validation and training sets, with no row of one within 0.05 of a row of another.

-- Made-up measurements, standing in for your table.
CREATE TEMP TABLE cases AS
SELECT id, id % 2 AS label, hash(id, 'x') % 1000 / 1000 AS x, hash(id, 'y') % 1000 / 1000 AS y
FROM range(3000) AS t(id);

-- The held-out rows are spread out and level across labels. Within a label they alternate.
CREATE TEMP TABLE held_out AS
SELECT
    id,
    if(row_number() OVER (PARTITION BY label ORDER BY sample_rank) % 2, 'test', 'validation') AS split
FROM fair_diverse_sample(
    'cases', ['x', 'y'], 'label', 'equal', 40, min_distance := 0.05, annotate := true
);

-- With every centre kept already, k-center only measures each row against the held-out ones.
-- A row that lacks a value cannot be measured, and so is in no set.
WITH marked AS (SELECT *, split IS NOT NULL AS held FROM cases LEFT JOIN held_out USING (id))
SELECT id, label, x, y, coalesce(split, 'train') AS split
FROM fair_k_center('marked', ['x', 'y'], k := 40, keep := 'held', assign := true)
WHERE held OR center_distance >= 0.05;
