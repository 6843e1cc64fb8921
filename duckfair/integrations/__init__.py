"""Dask, dbt and plots. Each imports its library only when it is used."""
