-- A first sample: nine penguins, three of each species, as unlike one another as possible.
-- Grams would swamp millimetres, so the columns are put on one scale.

SELECT species, island, bill_length_mm, body_mass_g
FROM fair_diverse_sample(
    'examples/penguins.csv', ['bill_length_mm', 'body_mass_g'], ['species'], 'equal', 9,
    scale := 'zscore'
);
