"""Several files as one table, and a table as series over time."""
