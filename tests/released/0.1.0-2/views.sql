-- Views over what this release added. Wherever one shows rows, no other rows are as good.
CREATE TABLE line AS
SELECT x, if(x % 2 = 0, 'even', 'odd') AS parity, x > 7 AS high, x * x AS points FROM range(11) t(x);
CREATE TABLE counts AS FROM (VALUES ('even', 2), ('odd', 1)) t(parity, quota);

CREATE VIEW unnamed AS
WITH numbers AS (SELECT points FROM line) FROM fair_diverse_sample('numbers', k := 2);
CREATE VIEW top AS FROM fair_diverse_sample('line', 'x', k := 2, score := 'points', spread := 0);
CREATE VIEW best_apart AS
FROM fair_diverse_sample('line', 'x', k := 2, score := 'points', min_distance := 3);
CREATE VIEW thinned AS FROM fair_diverse_sample('line', 'x', score := 'points', min_distance := 4);
CREATE VIEW partitioned AS FROM fair_diverse_sample('line', 'x', k := 2, partition_by := 'parity');
CREATE VIEW filled AS
FROM fair_diverse_sample('line', 'x', 'high', 'equal', 11, shortfall := 'fill', scale := 'rank');
CREATE VIEW medoid AS FROM fair_k_medoids('line', 'x', k := 1, annotate := true);
CREATE VIEW assigned AS FROM fair_k_medoids('line', 'x', k := 1, assign := true);

CREATE VIEW report_on_scores AS
SELECT k, total_score, top_score, min_distance
FROM fair_diverse_report('line', 'x', k := 2, score := 'points', min_distance := 3);
CREATE VIEW report_on_partitions AS
SELECT parity, k, diversity, groups
FROM fair_diverse_report('line', 'x', k := 2, partition_by := 'parity');
