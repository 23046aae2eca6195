"""Experiments that run a feeder through time."""
