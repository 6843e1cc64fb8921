"""One table, and its varied, covering, typical and representative samples side by side."""

from pathlib import Path

import duckdb
from matplotlib.figure import Figure

import duckfair

K, COLUMNS = 15, ["bill_length_mm", "body_mass_g"]
COLOURS = {"Adelie": "#0072b2", "Chinstrap": "#e69f00", "Gentoo": "#009e73"}
SAMPLES = {
    "Varied\nfair_diverse_sample": duckfair.sample,
    "Covering\nfair_k_center": duckfair.k_center,
    "Typical\nfair_k_medoids": duckfair.k_medoids,
    "Representative\nfair_representative_sample": duckfair.representative_sample,
}

path = Path(__file__).with_name("penguins.csv")
penguins = duckdb.read_csv(path).filter("body_mass_g IS NOT NULL").to_arrow_table()

figure = Figure(figsize=(11, 3.3), layout="constrained")
panels = figure.subplots(1, len(SAMPLES), sharex=True, sharey=True)
for panel, (title, choose) in zip(panels, SAMPLES.items(), strict=True):
    rows = choose(penguins, COLUMNS, "species", "proportional", K, scale="zscore").df()
    panel.scatter(*(penguins[name] for name in COLUMNS), s=9, color="#c4c8ce", linewidths=0)
    for species, own in rows.groupby("species"):
        look = {"s": 48, "color": COLOURS[species], "edgecolors": "white", "label": species}
        panel.scatter(*(own[name] for name in COLUMNS), **look)
    panel.set_title(title, fontsize=10)
    panel.set_xlabel("bill length (mm)")
    panel.spines[["top", "right"]].set_visible(False)
panels[0].set_ylabel("body mass (g)")
panels[0].legend(frameon=False, fontsize=8, handletextpad=0, loc="upper left")
figure.savefig("four-samples.png", dpi=110)
print("Wrote four-samples.png")
