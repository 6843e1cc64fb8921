"""Rows as points: scaled, weighted and hashed."""
