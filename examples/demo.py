"""Sample the Palmer penguins in SQL, and compare with stratified random samples."""

from pathlib import Path
from statistics import median

import duckfair

DRAWS = 9

# Scaled once over the whole table, so that every sample is measured with the same ruler.
PENGUINS = """
CREATE TABLE penguins AS
SELECT species, island, sex, bill_length_mm, body_mass_g,
       (bill_length_mm - avg(bill_length_mm) OVER ()) / stddev_pop(bill_length_mm) OVER () AS bill,
       (body_mass_g - avg(body_mass_g) OVER ()) / stddev_pop(body_mass_g) OVER () AS mass
FROM read_csv(?) WHERE body_mass_g IS NOT NULL
"""
DIVERSE = "FROM fair_diverse_sample('penguins', ['bill', 'mass'], ['species'], 'equal', 9)"
RANDOM = """
FROM penguins QUALIFY row_number() OVER (PARTITION BY species ORDER BY md5(rowid || ':' || {})) <= 3
"""


def main() -> None:
    con = duckfair.connect()
    con.execute(PENGUINS, [str(Path(__file__).with_name("penguins.csv"))])

    def diversity(query: str) -> float:
        score = f"WITH picked AS ({query}) FROM diversity_score('picked', ['bill', 'mass'])"
        return float(con.sql(score).fetchall()[0][0])

    print("Nine of the Palmer penguins, three of each species, that differ in bill and mass.")
    print(f"\n{DIVERSE}")
    con.execute(f"CREATE TABLE chosen AS {DIVERSE}")
    print(con.sql("SELECT * EXCLUDE (bill, mass) FROM chosen"))

    random = [diversity(RANDOM.format(draw)) for draw in range(DRAWS)]
    print("Diversity: the distance between the closest two, in standard deviations")
    print(f"  {diversity('FROM chosen'):.2f}  fair_diverse_sample")
    print(f"  {median(random):.2f}  stratified random, the median of {DRAWS} draws")
    print(f"  {max(random):.2f}  stratified random, the best of them")


if __name__ == "__main__":
    main()
