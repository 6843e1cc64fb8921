-- Views over what this release added. Wherever one shows rows, no other rows are as good, or their
-- lots decide, which no release may change.
CREATE TABLE line AS
SELECT x, if(x % 2 = 0, 'even', 'odd') AS parity, x > 7 AS high, x * x AS points FROM range(11) t(x);
CREATE TABLE counts AS FROM (VALUES ('even', '50%'), ('odd', '2')) t(parity, quota);

CREATE VIEW by_lot AS
SELECT x, sample_weight
FROM fair_representative_sample('line', NULL, 'parity', quota_table := 'counts',
                                algorithm := 'random', key := 'x', seed := 7, annotate := true);
CREATE VIEW by_lot_of_text AS
FROM fair_representative_sample('line', k := '40%', algorithm := 'random', key := ['parity', 'x']);
CREATE VIEW share AS FROM fair_diverse_sample('line', 'x', k := '27%');
CREATE VIEW heavy AS FROM fair_k_medoids('line', 'x', k := 1, row_weight := 'points', annotate := true);
CREATE VIEW sizes AS
SELECT part, count(*) AS rows FROM fair_split('line', 'x', parts := {'a': 3 / 11, 'b': 8 / 11}) GROUP BY part;
