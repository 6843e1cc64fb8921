-- A first look at a dirty table: four typical rows with the share that each stands for, and four
-- varied rows that are not just its errors.

-- The penguins, with the slips of a real table: two masses in kilograms, and a misplaced point.
CREATE TEMP TABLE birds AS
SELECT * REPLACE (
    CASE WHEN n IN (20, 200) THEN body_mass_g / 1000 ELSE body_mass_g END AS body_mass_g,
    CASE WHEN n = 100 THEN bill_length_mm * 10 ELSE bill_length_mm END AS bill_length_mm
)
FROM (SELECT row_number() OVER () AS n, * FROM 'examples/penguins.csv')
WHERE body_mass_g IS NOT NULL;

SET VARIABLE measured = ['bill_length_mm', 'flipper_length_mm', 'body_mass_g'];

SELECT 'typical' AS kind, sample_rank, species, bill_length_mm, flipper_length_mm, body_mass_g,
       round(rows_represented / sum(rows_represented) OVER (), 2) AS share
FROM fair_k_medoids(
    'birds', getvariable('measured'), k := 4, scale := 'zscore', outliers := 0.02, annotate := true
)
UNION ALL
SELECT 'varied', sample_rank, species, bill_length_mm, flipper_length_mm, body_mass_g, NULL
FROM fair_diverse_sample(
    'birds', getvariable('measured'), k := 4, scale := 'zscore', outliers := 0.02, annotate := true
)
ORDER BY kind, sample_rank;
