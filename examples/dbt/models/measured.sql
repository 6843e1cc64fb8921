SELECT * FROM '../penguins.csv' WHERE body_mass_g IS NOT NULL
