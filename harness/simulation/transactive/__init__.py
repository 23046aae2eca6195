"""NIST's transactive experiment: the reference components, and the manager that gives them their turns."""
