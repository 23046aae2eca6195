"""Loads OpenDSS, which sets the whole process's locale as it does so. That is undone."""

import locale

_before = locale.setlocale(locale.LC_ALL)
try:
    from altdss import SetterFlags, altdss
    from dss import DSSException
finally:
    locale.setlocale(locale.LC_ALL, _before)

__all__ = ["DSSException", "SetterFlags", "altdss"]
