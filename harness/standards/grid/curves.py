"""The curve of a service as a mode of 2030.5."""

from gridproof.core.finding import Json
from gridproof.standards.grid.services import Curve
from gridproof.standards.sep2.programs import Modes
from gridproof.standards.sep2.structure import CURVE_MODES

_OF_MAX_W = 1


def curve_mode(mode: str, curve: Curve, x_scale: float, y_scale: float) -> Modes:
    points: list[Json] = [
        {"xvalue": round(x * x_scale * 1000), "yvalue": round(y * y_scale * 10_000)} for x, y in curve
    ]
    parts = {"curveType": CURVE_MODES.index(mode), "xMultiplier": -3, "yMultiplier": -2, "yRefType": _OF_MAX_W}
    return {mode: {"CurveData": points, **parts}}
