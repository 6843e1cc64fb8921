-- Six recommendations for each user: well rated, unlike each other, and at most two of a genre.

-- Made-up predictions, standing in for your model's. User 0 has only four candidates, and gets
-- those, with a warning.
CREATE TEMP TABLE predictions AS
SELECT
    user_id, film_id,
    ['comedy', 'drama', 'horror', 'western'][film_id % 4 + 1] AS genre,
    (1950 + hash(film_id, 'year') % 70)::INTEGER AS year,
    (80 + hash(film_id, 'length') % 90)::INTEGER AS minutes,
    1 + hash(user_id, film_id) % 400 / 100 AS predicted_stars
FROM range(30) AS u(user_id), range(60) AS f(film_id)
WHERE user_id > 0 OR film_id < 4;

FROM fair_diverse_sample(
    'predictions', ['year', 'minutes'], 'genre',
    {'comedy': [0, 2], 'drama': [0, 2], 'horror': [0, 2], 'western': [0, 2]}, 6,
    score := 'predicted_stars', spread := 0.3, partition_by := 'user_id'
);
