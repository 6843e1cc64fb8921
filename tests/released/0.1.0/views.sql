-- What a user of 0.1.0 may have stored: quota tables, and a view over each function.
-- Wherever a view shows which rows were chosen, no other rows are as good.
CREATE TABLE line AS
SELECT x, if(x % 2 = 0, 'even', 'odd') AS parity, x > 7 AS high, x = 3 AS kept FROM range(11) t(x);

CREATE TABLE counts AS FROM (VALUES ('even', 2), ('odd', 1)) t(parity, quota);
CREATE TABLE ranges AS FROM (VALUES ('even', 0, 1), ('odd', 1, NULL)) t(parity, min, max);
CREATE TABLE floors AS FROM (VALUES ('even', 2)) t(parity, min);
CREATE TABLE caps AS FROM (VALUES ('even', 2), ('odd', 0)) t(parity, max);
CREATE TABLE pairs AS FROM (VALUES ('odd', false, 1), ('even', true, 1)) t(parity, high, quota);
CREATE TABLE overlapping AS FROM (VALUES ('odd', NULL, 2), (NULL, true, 1)) t(parity, high, min);

CREATE VIEW by_position AS
FROM fair_diverse_sample('line', 'x', 'parity', {'even': 2, 'odd': 1}, 3);
CREATE VIEW by_name AS
FROM fair_diverse_sample('line', ['x'], k := 3, quotas := MAP {'even': [2, NULL], 'odd': [1, 2]},
                         group_cols := ['parity'], metric := 'manhattan', weights := [2]);
CREATE VIEW by_shares AS
SELECT parity FROM fair_diverse_sample('line', 'x', 'parity', {'even': 0.75, 'odd': 0.25}, 4);
CREATE VIEW annotated AS
SELECT x, nearest_distance, sample_rank IN (1, 2) AS ranked
FROM fair_diverse_sample('line', 'x', k := 2, keep := 'kept', annotate := true);

CREATE VIEW by_counts AS FROM fair_diverse_sample('line', 'x', 'parity', quota_table := 'counts');
CREATE VIEW by_ranges AS
SELECT parity, nearest_distance
FROM fair_diverse_sample('line', 'x', 'parity', k := 2, quota_table := 'ranges', annotate := true);
CREATE VIEW by_floors AS
FROM fair_diverse_sample('line', 'x', 'parity', k := 2, quota_table := 'floors');
CREATE VIEW by_caps AS FROM fair_diverse_sample('line', 'x', 'parity', k := 2, quota_table := 'caps');
CREATE VIEW by_pairs AS
FROM fair_diverse_sample('line', 'x', ['parity', 'high'], quota_table := 'pairs');
CREATE VIEW by_overlapping AS
FROM fair_diverse_sample('line', 'x', ['parity', 'high'], k := 2, quota_table := 'overlapping',
                         overlap := true);

CREATE VIEW centers AS FROM fair_k_center('line', 'x', 'parity', {'odd': 1});
CREATE VIEW assigned AS FROM fair_k_center('line', 'x', k := 1, assign := true);
CREATE VIEW measured AS FROM diversity_score('line', 'x', scale := 'none');

-- Figures that a better release may change are blanked, but their columns stay.
CREATE VIEW report AS
SELECT * REPLACE (0 * upper_bound AS upper_bound, optimal OR true AS optimal,
                  0 * guarantee AS guarantee, 0 * candidates AS candidates, 0 * seconds AS seconds)
FROM fair_diverse_report('line', 'x', 'parity', 'proportional', 3);
CREATE VIEW report_on_centers AS
SELECT k, radius, lower_bound <= radius AS bounded, groups
FROM fair_diverse_report('line', 'x', 'parity', {'odd': 1}, objective := 'k_center');
