SELECT k, diversity, upper_bound FROM fair_diverse_report(
    '{{ ref("measured") }}', ['bill_length_mm', 'body_mass_g'], 'species', 'equal', 9,
    scale := 'zscore'
)
