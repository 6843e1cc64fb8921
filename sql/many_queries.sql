-- Search results for many queries at once: for each, five of its 200 nearest documents that differ.

-- Made-up embeddings, standing in for your own: 40 topics, each with 50 documents that are alike.
CREATE TEMP TABLE documents AS
SELECT
    id, id % 40 AS topic,
    [hash(id % 40, j) % 100 + hash(id, j) % 100 / 5 FOR j IN range(16)]::FLOAT[16] AS embedding
FROM range(2000) AS t(id);

CREATE TEMP TABLE queries AS
SELECT query_id, [hash(query_id, j, 'q') % 100 FOR j IN range(16)]::FLOAT[16] AS wanted
FROM range(20) AS t(query_id);

WITH hits AS (
    SELECT query_id, documents.*, array_cosine_similarity(embedding, wanted) AS relevance
    FROM queries, documents
    QUALIFY row_number() OVER (PARTITION BY query_id ORDER BY relevance DESC, id) <= 200
)
SELECT query_id, sample_rank, id, topic, relevance
FROM fair_diverse_sample(
    'hits', 'embedding', k := 5, metric := 'cosine', score := 'relevance',
    algorithm := 'mmr', partition_by := 'query_id', annotate := true
);
