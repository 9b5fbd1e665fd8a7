"""Populations that borrow strength from each other and from their own past."""
