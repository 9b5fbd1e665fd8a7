"""Posterior life tables: summaries, plots and saving."""
