-- Six headlines that share as few words as they can, three from each section. A list of text is a
-- set under Jaccard, so no embedding is needed.

-- Made-up headlines, standing in for your table.
CREATE TEMP TABLE headlines AS
SELECT section, concat_ws(' ', who, does, what) AS title
FROM (VALUES ('news', 'Mayor'), ('news', 'Council'), ('news', 'Court'),
             ('sport', 'Coach'), ('sport', 'Captain'), ('sport', 'League')) AS a(section, who),
     unnest(['backs', 'delays', 'rejects', 'unveils', 'defends', 'questions']) AS b(does),
     unnest(['new stadium', 'ticket prices', 'night trains', 'youth programme', 'budget cuts',
             'river cleanup', 'new budget']) AS c(what);

WITH worded AS (
    SELECT *, regexp_extract_all(lower(title), '[\pL\pN]+') AS words FROM headlines
)
SELECT section, title
FROM fair_diverse_sample('worded', 'words', 'section', 'equal', 6, metric := 'jaccard');
