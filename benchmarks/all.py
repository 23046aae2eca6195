"""Every benchmark, one after another. Run: python benchmarks/all.py [--shared FOLDER] [--gridlabd PYTHON] [NAME...]

Other people's files are taken from the shared folder. Without them, the rows that need them are left out.
"""

import argparse
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).absolute().parent


def arguments(shared, gridlabd, opendsm):
    def found(folder, *patterns):
        files = [next((shared / folder).rglob(each), None) for each in patterns]
        return files if all(files) else []

    example = found("fsgim/data", "*4.5.1*ircuit*.xlsx", "*4.5.1*ower*.xlsx")
    beta = found("transactive/data", "beta_no_market.glm", "beta", "weather")
    return {
        "fsgim": ["--example", *example] * bool(example),
        "meters": found("meters/data", "nl_dsmr50_example.p1", "nl_dsmr50_iskra_two_mbus.p1"),
        "mv": found("mv/data", "school_2018.csv", "site_2019_2021.csv") + ["--opendsm", opendsm] * bool(opendsm),
        "transactive": ["--peer", gridlabd, *beta] * bool(gridlabd and beta),
    }


if __name__ == "__main__":
    names = sorted(each.stem for each in HERE.glob("*.py") if each.stem not in ("all", "measure"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(names)}; default: all")
    parser.add_argument("--shared", type=Path, default=HERE.parents[1] / "shared")
    parser.add_argument("--gridlabd", metavar="PYTHON", help="one that has the package gridlabd")
    parser.add_argument("--opendsm", metavar="PYTHON", help="one that has the package opendsm")
    given, failed = parser.parse_args(), []
    more = arguments(given.shared, given.gridlabd, given.opendsm)
    for name in given.names or names:
        print(f"\n## {name}", flush=True)
        if name == "mv" and not any(isinstance(each, Path) for each in more[name]):
            print(f"left out: its buildings are not under {given.shared}")
            continue
        failed += [name] * bool(subprocess.run([sys.executable, HERE / f"{name}.py", *more.get(name, ())]).returncode)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
