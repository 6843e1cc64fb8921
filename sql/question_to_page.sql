-- From a question to a page of results: the nearest passages, varied, at most two of a document.

-- Made-up embeddings, standing in for your own: 500 documents of 20 passages that are alike.
CREATE TEMP TABLE passages AS
SELECT
    id, id // 20 AS document,
    [hash(id // 20, j) % 100 / 50 + hash(id, j) % 100 / 200 - 1 FOR j IN range(16)]::FLOAT[16]
        AS embedding
FROM range(10000) AS t(id);

-- The question's embedding comes from the same model as the passages'.
SET VARIABLE question = [hash(j, 'q') % 100 / 50 - 1 FOR j IN range(16)]::FLOAT[16];

-- Take enough neighbours that they span more documents than the pages need.
CREATE TEMP TABLE hits AS
SELECT *, array_cosine_similarity(embedding, getvariable('question')) AS relevance
FROM passages ORDER BY relevance DESC, id LIMIT 500;

CREATE TEMP TABLE first_page AS
FROM fair_diverse_sample(
    'hits', 'embedding', 'document', 'any', 10, max_per_group := 2,
    metric := 'cosine', score := 'relevance', algorithm := 'mmr', spread := 0.3, annotate := true
);

-- For the second page, keep the first and ask for ten more. The cap holds over both.
WITH marked AS (SELECT *, id IN (SELECT id FROM first_page) AS seen FROM hits)
SELECT 1 AS page, sample_rank, id, document, relevance FROM first_page
UNION ALL
SELECT 2, sample_rank, id, document, relevance
FROM fair_diverse_sample(
    'marked', 'embedding', 'document', 'any', 20, max_per_group := 2, keep := 'seen',
    metric := 'cosine', score := 'relevance', algorithm := 'mmr', spread := 0.3, annotate := true
)
WHERE NOT seen
ORDER BY sample_rank;
