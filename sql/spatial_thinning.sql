-- Thin sightings to at least 10 km apart, for each species on its own, keeping the most recent.

-- Made-up sightings, standing in for your table. They crowd round one town.
CREATE TEMP TABLE sightings AS
SELECT
    id,
    ['otter', 'lynx'][id % 2 + 1] AS species,
    60 + (hash(id, 'north') % 2000 / 1000 - 1) ** 3 AS latitude,
    15 + (hash(id, 'east') % 2000 / 1000 - 1) ** 3 AS longitude,
    (2000 + hash(id, 'year') % 25)::INTEGER AS year
FROM range(10000) AS t(id);

FROM fair_diverse_sample(
    'sightings', ['latitude', 'longitude'], metric := 'haversine', min_distance := 10,
    score := 'year', partition_by := 'species'
);
