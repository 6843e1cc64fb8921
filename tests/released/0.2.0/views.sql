-- Views over what this release added. Wherever one shows rows, no other rows are as good.
CREATE TABLE line AS
SELECT x, if(x % 2 = 0, 'even', 'odd') AS parity, x > 7 AS high, x * x AS points FROM range(11) t(x);
CREATE TABLE counts AS FROM (VALUES ('even', 2), ('odd', 1)) t(parity, quota);

CREATE VIEW capped AS
FROM fair_diverse_sample('line', 'x', 'high', 'any', 2, max_per_group := 1);
CREATE VIEW ranked AS
FROM fair_diverse_sample('line', 'x', k := 3, score := 'points', algorithm := 'mmr', spread := 0.9,
                         annotate := true);
CREATE VIEW bits AS FROM diversity_score('counts', 'quota', metric := 'bits');
CREATE VIEW weighted AS
SELECT parity, sample_weight
FROM fair_representative_sample('line', 'x', 'parity', quota_table := 'counts', annotate := true);
