"""Translates between the standards through one neutral model, and loses nothing on the way."""
