"""The papers' own deterministic methods and intervals."""
