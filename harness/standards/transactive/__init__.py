"""NIST's common model for transactive energy, and the houses and the market of its beta case."""
