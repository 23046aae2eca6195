"""The transactive experiment. Run: python benchmarks/transactive.py [--peer PYTHON MODEL.glm FOLDER...]

PYTHON has the package gridlabd. MODEL.glm is the beta case without its market, and the folders have its other files.
"""

import argparse
import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import GRIDPROOF, header, measure, row

PEER = """
import sys, gridlabd
model = gridlabd.GridLabD()
model.set_working_directory(sys.argv[1])
failed = model.load(sys.argv[2]) or model.run()
model.exit_gld("")
sys.exit(bool(failed))
"""


def ours(folder, text, runs=3):
    (folder / "scenario.toml").write_text(text)
    return measure(*GRIDPROOF, "simulate", "transactive", folder / "scenario.toml", "-o", folder / "out", runs=runs)


def beside_gridlabd(folder, python, model, *others):
    model = Path(model).absolute()
    for each in (each for where in (*map(Path, others), model.parent) for each in where.iterdir()):
        if each.suffix in (".glm", ".tmy2"):
            shutil.copyfile(each, folder / each.name)
    theirs, mine = measure(python, "-c", PEER, folder, model.name), ours(folder, f"case = {json.dumps(model.name)}")
    header("30 houses, two days", "seconds")
    row("gridlabd", f"{theirs.seconds:.1f}")
    row("gridproof", f"{mine.seconds:.1f}")
    print(f"\ngridproof is {theirs.seconds / mine.seconds:.1f} times as fast.")


def growth(folder):
    header("houses, six hours, with and without the market", "seconds", "MB")
    costs = []
    for houses in (30, 300, 3000):
        costs.append(
            ours(folder, f'houses = {houses}\nstart = "2026-07-09 14:00"\nduration = 21600', 1 if houses > 300 else 3)
        )
        row(f"{houses:,}", f"{costs[-1].seconds:.1f}", f"{costs[-1].megabytes:.0f}")
    print(f"\n3,000 houses cost {costs[2].seconds / costs[1].seconds:.1f} times as much as 300.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", nargs="+")
    with TemporaryDirectory() as scratch:
        if peer := parser.parse_args().peer:
            beside_gridlabd(Path(scratch), *peer)
        growth(Path(scratch))
