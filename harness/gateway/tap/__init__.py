"""A recording proxy between two systems."""
