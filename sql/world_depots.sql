-- Depots for the world's cities: twelve sites, with a quota for each continent, that keep the
-- longest trip from a city to its depot short.
-- First run `python examples/cities.py`, which writes the cities (GeoNames, CC BY 4.0).

WITH served AS (
    FROM fair_k_center(
        'examples/cities.parquet', ['latitude', 'longitude'], 'continent',
        {'Africa': 2, 'Asia': 3, 'Europe': 1, 'North America': 2, 'Oceania': 2, 'South America': 2},
        metric := 'haversine', assign := true, annotate := true
    )
)
SELECT
    any_value(name) FILTER (sample_rank IS NOT NULL) AS depot,
    any_value(continent) FILTER (sample_rank IS NOT NULL) AS continent,
    count(*) AS cities,
    round(max(center_distance))::INTEGER AS farthest_km
FROM served
WHERE center IS NOT NULL  -- A city with no coordinates has no depot.
GROUP BY center
ORDER BY continent, depot;
