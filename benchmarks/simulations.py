"""Run the long simulations and check their bounds: `python benchmarks/simulations.py [MARKERS]`.

Prints the tables of docs/coverage.md, and exits with 1 if a bound is missed. Results are kept in
build/coverage; delete them to run again. MARKERS is the wheat data as CSV, for one more design.
"""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build" / "coverage"
RECIPES = "default", "published", "naive"

# The median standard errors of a plain implementation of the default, without the changes in the
# last two rows of "Why the default departs" in docs/method.md. Ours may be at most 5% larger.
WIDEST = {
    "base": 0.139,
    "heavy-noise": 0.401,
    "correlated": 0.321,
    "equicorrelated": 0.130,
    "decaying": 0.102,
    "alternating": 0.142,
    "weak": 0.094,
    "small-n": 0.282,
    "base on wheat.csv": 0.201,
    "missing-30": 0.190,
    "missing-blocks": 0.156,
    "replicates": 0.140,
}


def study(config):
    """Return a study's table, with one row per case and columns by (measure, recipe)."""
    out = FOLDER / f"{config.stem}.csv"
    if not out.exists():
        subprocess.run([sys.executable, "-m", "eivci", "study", config, "--out", out], check=True)
    table = pd.read_csv(out).set_index(["design", "n", "p", "noise", "recipe"])
    return table.unstack("recipe").loc[table.index.droplevel("recipe").unique()]


def show(title, header, rows):
    print(f"\n### {title}\n")
    for cells in header, ["---"] * len(header), *rows:
        texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
        print("| " + " | ".join(texts).replace("-0.000", "0.000") + " |")


def designs(title, table):
    """Show band misses, size and standard error, and yield the default's missed bounds."""
    recipes = [recipe for recipe in RECIPES if recipe in table["size"]]
    measures = {"band_misses": "misses", "size": "size", "std_error": "s.e."}
    header = [f"{recipe}: {label}" for recipe in recipes for label in measures.values()]
    rows = []
    for (design, n, p, noise), row in table.iterrows():
        name = design if len(recipes) > 1 else f"{design}, n = {n}, p = {p}, noise {noise:g}"
        rows.append([name, *(row[measure, recipe] for recipe in recipes for measure in measures)])
        bounds = 0.075, 0.062, 1.05 * WIDEST.get(design, float("inf"))
        for measure, bound in zip(measures, bounds, strict=True):
            if row[measure, "default"] > bound:
                yield f"{name}: {measure} {row[measure, 'default']:.3f} is over {bound:.3f}"
    show(title, ["design", *header], rows)


def paper(table):
    """Show the paper's cells beside ours, and yield those that are out of bounds."""
    printed = pd.read_csv(Path(__file__).with_name("paper_tables.csv"), comment="#")
    for design, cells in printed.groupby("design"):
        joint, rows = design == "paper-4", []
        for cell in cells.itertuples():
            ours = table.loc[design, 350, cell.p, cell.noise]
            size, bias = ours["band_misses" if joint else "size"], ours["bias"]
            place = f"{design}, p = {cell.p}, variance {cell.noise:g}"
            if not 0.02 <= size["published"] <= 0.085:
                yield f"{place}: the published recipe rejects in {size['published']:.3f}"
            if abs(bias["naive"] - cell.naive_bias) > 0.03:
                yield f"{place}: the naive bias is {bias['naive']:.3f}"
            row = [cell.p, f"{cell.noise:g}", f"{size['published']:.3f} ({cell.size:.3f})"]
            if joint:
                rows.append([*row, size["naive"], size["default"]])
                continue
            pairs = (
                (bias["published"], cell.bias),
                (size["naive"], cell.naive_size),
                (bias["naive"], cell.naive_bias),
            )
            row += [f"{found:.3f} ({theirs:.3f})" for found, theirs in pairs]
            rows.append([*row, size["default"], bias["default"]])
        labels = ["misses"] if joint else ["size", "bias"]
        header = [
            f"{recipe}: {label}" for recipe in ("published", "naive", "default") for label in labels
        ]
        show(f"Table {design[-1]}", ["p", "variance", *header], rows)


def main(markers):
    FOLDER.mkdir(parents=True, exist_ok=True)
    configs = ROOT / "configs"
    regressions = [study(configs / "designs.toml")]
    if markers:
        case = {"design": "base", "n": 599, "p": 400, "covariates": markers[0]}
        keys = case | {"runs": 1000, "recipes": RECIPES}
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in keys.items()]
        (FOLDER / "wheat.toml").write_text("".join(lines))
        regressions.append(study(FOLDER / "wheat.toml"))
    missed = [
        *designs("Regressions", pd.concat(regressions)),
        *designs("Graphs", study(configs / "graphs.toml")),
        *paper(study(configs / "paper-tables.toml")),
    ]
    # These have no bounds to meet: they show where the default stops working.
    list(designs("Harder designs", study(configs / "limits.toml")))
    print("\n" + ("\n".join(missed) or "Every bound is met."))
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
