-- Grow yesterday's sample: keep the six rows that are labelled already, and add six that are
-- far from them and from each other.

CREATE TEMP TABLE penguins AS
SELECT row_number() OVER () AS id, * FROM 'examples/penguins.csv' WHERE body_mass_g IS NOT NULL;

CREATE TEMP TABLE yesterday AS
WITH arrived AS (FROM penguins WHERE year < 2009)
FROM fair_diverse_sample(
    'arrived', ['bill_length_mm', 'body_mass_g'], 'species', 'equal', 6, scale := 'zscore'
);

-- Kept rows count towards k and the quotas.
WITH today AS (SELECT *, id IN (SELECT id FROM yesterday) AS labelled FROM penguins)
SELECT id, species, year, bill_length_mm, body_mass_g, labelled
FROM fair_diverse_sample(
    'today', ['bill_length_mm', 'body_mass_g'], 'species', 'equal', 12,
    scale := 'zscore', keep := 'labelled'
)
ORDER BY labelled DESC, id;
