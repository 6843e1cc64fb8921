-- A fair evaluation set from embeddings: 24 prompts, as many in each language, and no two on the
-- same topic.

-- Made-up prompts, standing in for your table: mostly English, in clusters around 40 topics.
CREATE TEMP TABLE prompts AS
SELECT
    id,
    CASE id % 20 WHEN 0 THEN 'sw' WHEN 1 THEN 'hi' WHEN 2 THEN 'es' ELSE 'en' END AS language,
    id // 20 % 40 AS topic,
    [
        sin((topic + 1) * (axis + 1) ** 2) + 0.05 * sin(id * (axis + 1)) FOR axis IN range(64)
    ]::FLOAT[64] AS embedding
FROM range(8000) AS t(id);

SELECT id, language, topic, nearest_distance::DECIMAL(4, 3) AS nearest_distance
FROM fair_diverse_sample(
    'prompts', 'embedding', 'language', 'equal', 24, metric := 'cosine', annotate := true
)
ORDER BY language, id;
