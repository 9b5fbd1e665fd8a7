"""Users' tables, read into the input format."""
