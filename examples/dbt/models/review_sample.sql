WITH candidates AS (SELECT * FROM {{ ref('measured') }})
SELECT * FROM fair_diverse_sample(
    'candidates', ['bill_length_mm', 'body_mass_g'], 'species', 'equal', 9, scale := 'zscore'
)
