"""Model life tables: from parameters to a schedule of mortality."""
