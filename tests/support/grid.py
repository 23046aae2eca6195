"""Scenarios for `gridproof simulate grid`, and what they write."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridproof.standards.grid.services import Service, services_text

START = 1570041113


def scenario(*parts, duration=6, feeder="ieee13", start=START, **files):
    """The keywords name files, with _ for the dot."""
    for name, text in files.items():
        Path(".".join(name.rsplit("_", 1))).write_text(text)
    head = [f'feeder = "{feeder}"'] * bool(feeder) + [f"start = {start}", f"duration = {duration}"]
    Path("scenario.toml").write_text("\n".join([*head, *parts]) + "\n")
    return "simulate", "grid", "scenario.toml", "-o", "out"


def der_s(kind, **keys):
    return "\n".join(["[[der_s]]", f'kind = "{kind}"', *(f"{name} = {value!r}" for name, value in keys.items())])


def history(header, **rows):
    """The keywords are t and the seconds from the start."""
    return "\n".join([f"Time,{header}", *(f"{START + int(at[1:])},{cells}" for at, cells in rows.items())]) + "\n"


def one_service(type="demand", group=1, power=20_000, ramp=0, at=15, duration=30):
    return services_text([Service("ask", type, group, START + 1, at - 1, duration, power, ramp)])


def log(path="out/measurements.csv"):
    frame = pd.read_csv(path, dtype={"bus": str, "der_id": str, "equipment": str})
    return frame.assign(step=frame.time - START, value=frame.magnitude * np.exp(1j * np.radians(frame.angle.fillna(0))))


def powers(der_id, frame=None):
    """For each step, as W + j var."""
    frame = log() if frame is None else frame
    return frame[(frame.type == "VA") & (frame.der_id == der_id)].groupby("step").value.sum().to_numpy()


def operations(kind):
    frame = pd.read_csv("out/operations.csv")
    return [(time - START, text) for time, text in frame[frame.kind == kind][["time", "text"]].to_numpy()]
