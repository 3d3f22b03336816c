"""Run the long simulations and check their bounds: `python benchmarks/simulations.py [DATA]`.

Prints the tables of docs/coverage.md, and exits with 1 if a bound is missed. Results are kept in
build/coverage; delete them to run again. DATA is the folder of the public data sets, for the
studies that take their covariates from those.
"""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import curved_sets
import families
import laboratory
import models
import pandas as pd
import scans
import study_designs
from scipy.stats import binom, norm

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build" / "coverage"
LEVEL = 0.05
FLAGGED_LEVEL = 0.07
"""For the rows that keep their `ok` where others lose it. A status is itself an estimate."""
LIMIT_LEVEL = 0.1
"""The same on the designs that are hardest to diagnose."""
FAILING = 0.1
"""A control must miss at least this often."""
FALSE_ALARM = 0.02
"""The chance that a sound method misses any bound, which all checks share equally."""

# Median standard errors of forward selection with pairwise gaps. The default's may be 12% larger.
FORWARD = {
    "base": 0.142,
    "heavy-noise": 0.374,
    "correlated": 0.322,
    "equicorrelated": 0.133,
    "decaying": 0.102,
    "alternating": 0.144,
    "weak": 0.095,
    "small-n": 0.288,
    "missing-30": 0.193,
    "missing-blocks": 0.157,
    "pooled-10": 0.104,
    "pooled-30": 0.195,
    "error-and-gaps": 0.232,
    "replicates": 0.143,
    "cell-errors": 0.142,
    "reliability": 0.141,
    "clustered": 0.158,
    "base on wheat.csv": 0.192,
}
# Those of least squares on every column, or on one principal component. They may be 15% larger.
DENSE = {"dense-narrow": 0.043, "dense-factor": 0.069, "dense-faint": 0.061}
WIDEST = {name: 1.12 * value for name, value in FORWARD.items()}
WIDEST |= {name: 1.15 * value for name, value in DENSE.items()}

# The shares of planted effects that sets should hold, in all and in sets of at most 50 columns.
FOUND = {
    ("planted on genotypes.parquet", 0): (0.87, 0.67),
    ("planted on genotypes.parquet", 0.25): (0.81, 0.55),
    ("planted on wheat.csv", 0): (0.96, 0),
    ("planted on wheat.csv", 0.25): (0.96, 0),
    ("planted on communities_crime.csv", 0): (0.96, 0),
    ("planted on communities_crime.csv", 0.25): (0.94, 0),
}

LABELS = {
    "false_sets": "false",
    "found": "found",
    "found_small": "in up to 50",
    "set_size": "median size",
    "band_misses": "misses",
    "size": "size",
    "std_error": "s.e.",
    "ok_share": "ok",
    "ok_misses": "ok misses",
}


@dataclass(frozen=True)
class Check:
    """A figure that should be at most `claim`, or with `sign` = −1 at least that.

    It is a share of `runs`, or else has the Monte Carlo error `error`.
    """

    what: str
    value: float
    claim: float
    runs: int = 0
    error: float = 0.0
    sign: int = 1

    def bound(self, chance):
        """Return the value that Monte Carlo error alone passes with this chance."""
        if self.runs:
            quantile = binom.isf if self.sign > 0 else binom.ppf
            return quantile(chance, self.runs, self.claim) / self.runs
        return self.claim + self.sign * norm.isf(chance) * self.error


def study(name, folder=None):
    """Return a study's table, with one row per case and columns by (measure, recipe)."""
    out, config = FOLDER / f"{name}.csv", ROOT / "configs" / f"{name}.toml"
    if not out.exists():
        command = [sys.executable, "-m", "eivci", "study", config, "--out", out]
        subprocess.run(command, check=True, cwd=folder, stdout=sys.stderr)
    table = pd.read_csv(out)
    table = table.set_index(["design", "n", "p", "noise", "recipe"])
    return table.unstack("recipe").loc[table.index.droplevel("recipe").unique()]


def show(title, header, rows):
    print(f"\n### {title}\n")
    for cells in header, ["---"] * len(header), *rows:
        texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
        print("| " + " | ".join(texts).replace("-0.000", "0.000").replace(" nan", " –") + " |")


def cases(table):
    """Yield each case's design, its name with its sizes, and the default's figures."""
    for (design, n, p, noise), row in table.xs("default", axis=1, level="recipe").iterrows():
        yield design, f"{design}, n = {n}, p = {p}, noise {noise:g}", row


def show_designs(title, table, measures, sizes=True):
    """Show the default's `measures`, then the misses and standard errors of any other recipe."""
    present = table["size"].columns
    others = [recipe for recipe in ("forward", "published", "naive") if recipe in present]
    columns = [(measure, "default") for measure in measures]
    columns += [(measure, recipe) for recipe in others for measure in ("band_misses", "std_error")]
    header = [
        LABELS[measure] if recipe == "default" else f"{recipe}: {LABELS[measure]}"
        for measure, recipe in columns
    ]
    names = [name if sizes else design for design, name, _ in cases(table)]
    rows = [[name, *row] for name, row in zip(names, table[columns].to_numpy(), strict=True)]
    show(title, ["design", *header], rows)


def honest(table):
    """The band and the intervals hold their level, and are no wider than they need be."""
    for design, name, row in cases(table):
        yield Check(f"{name}: misses", row.band_misses, LEVEL, runs=int(row.runs))
        yield Check(f"{name}: size", row["size"], LEVEL, error=row.size_error)
        if design in WIDEST:
            yield Check(f"{name}: s.e.", row.std_error, WIDEST[design], error=row.std_error_error)


def seldom_flagged(table):
    """Among the wheat markers, near-copies make some rows `weak` or `leverage` by any method."""
    for design, name, row in cases(table):
        if design != "base on wheat.csv":
            yield Check(f"{name}: ok", row.ok_share, 0.95, error=row.ok_share_error, sign=-1)


def flagged(table, level=FLAGGED_LEVEL):
    for _, name, row in cases(table):
        yield Check(f"{name}: ok misses", row.ok_misses, level, runs=int(row.runs))


def true_sets(table):
    for design, name, row in cases(table):
        yield Check(f"{name}: false sets", row.false_sets, LEVEL, runs=int(row.runs))
        least = FOUND.get((design, row.name[3]), ())
        for measure, claim in zip(("found", "found_small"), least, strict=False):
            if claim:
                error = row[f"{measure}_error"]
                yield Check(f"{name}: {measure}", row[measure], claim, error=error, sign=-1)


def show_pure_noise(table):
    misses = table["band_misses", "default"]
    rows = [
        [n, *(f"{value:.3f} ({p})" for (_, _, p, _), value in cells.items())]
        for n, cells in misses.groupby(level="n")
    ]
    show("Few rows", ["n", "p = n/4", "n/2", "just under n", "2n", "4n"], rows)


def paper(table):
    """Show the paper's cells beside ours, and yield their checks."""
    printed = pd.read_csv(Path(__file__).with_name("paper_tables.csv"), comment="#")
    for design, cells in printed.groupby("design"):
        joint, rows = design == "paper-4", []
        for cell in cells.itertuples():
            ours = table.loc[design, 350, cell.p, cell.noise]
            size, bias = ours["band_misses" if joint else "size"], ours["bias"]
            place = f"{design}, p = {cell.p}, variance {cell.noise:g}"
            runs = int(ours["runs", "published"])
            for recipe, sign in ("published", 1), ("published", -1), ("default", 1):
                yield Check(f"{place}: {recipe} size", size[recipe], LEVEL, runs=runs, sign=sign)
            row = [cell.p, f"{cell.noise:g}", f"{size['published']:.3f} ({cell.size:.3f})"]
            if joint:
                rows.append([*row, size["naive"], size["default"]])
                continue
            # The paper's figure has as much error as ours, and it gives no penalty for its lasso.
            distance, error = abs(bias["naive"] - cell.naive_bias), ours["bias_error", "naive"]
            yield Check(f"{place}: naive bias, off by", distance, 0.01, error=2**0.5 * error)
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


def remembered(name, simulate, *arguments, **keywords):
    """Return a simulation's figures, and run it only if an earlier run has not left them."""
    if not (out := FOLDER / f"{name.replace(', ', '-')}.json").exists():
        out.write_text(json.dumps(simulate(*arguments, **keywords)))
    return json.loads(out.read_text())


def applied_models():
    """Each option's band holds its level, where a control that ignores the matter does not."""
    rows = []
    for name in models.DESIGNS:
        found = remembered(f"model-{name}", models.study, name)
        rows.append([name, *(found[key] for key in ("misses", "std_error", "ok", "control"))])
        yield Check(f"{name}: misses", found["misses"], LEVEL, runs=found["runs"])
        yield Check(f"{name}: control's misses", found["control"], FAILING, sign=-1)
    show("Options of applied models", ["design", "misses", "s.e.", "ok", "control: misses"], rows)


def hard_families():
    """The rows that are `ok` hold their level on the designs that try to break a family."""
    rows = []
    for name in families.DESIGNS:
        found = remembered(f"family-{name}", families.study, name)
        rows.append([name, *(found[key] for key in ("misses", "ok", "ok_misses"))])
        yield Check(f"{name}: ok misses", found["ok_misses"], LEVEL, runs=found["runs"])
    show("Hard designs of the families", ["design", "misses", "ok", "ok misses"], rows)
    for family in families.EVERY:
        ratio = families.price_of_selection(family)
        print(f"\n{family}: {ratio:.2f} times the standard error on the true support")
        yield Check(f"{family}: s.e. over that on the true support", ratio, 1.3)


def drawn_designs(title, designs, prefix):
    """The rows that are `ok` hold their level, and unvalidated rows never widen an interval."""
    rows, every = [], {}
    for name in designs:
        found = every[name] = remembered(
            f"{prefix}-{name}", study_designs.study, name, designs=designs
        )
        rows.append(
            [name, *(found[key] for key in ("misses", "ok", "ok_misses", "std_error", "alone"))]
        )
        if "noise-df" not in name:
            yield Check(f"{name}: ok misses", found["ok_misses"], LEVEL, runs=found["runs"])
        if found["alone"] > 0:
            # A median standard error is known to about a hundredth of itself.
            ratio = found["std_error"] / found["alone"]
            yield Check(f"{name}: s.e. over the validated rows'", ratio, 1.0, error=0.01)
    show(title, ["design", "misses", "ok", "ok misses", "s.e.", "validated rows alone"], rows)
    return every


def laboratories():
    """Counts keep their `ok`, and QC runs give narrower intervals than each column's own
    variance."""
    found = yield from drawn_designs("Laboratories", laboratory.DESIGNS, "laboratory")
    for name in "counts, median 16", "counts, median 6":
        yield Check(f"{name}: ok", found[name]["ok"], 0.9, sign=-1)
    ratio = found["qc, s = 0.3"]["width"] / found["qc, s = 0.3, by noise-df"]["width"]
    print(f"\nqc: {ratio:.2f} times the width by noise-df")
    yield Check("qc: width over that by noise-df", ratio, 0.7)


def scanned():
    """A scan's band holds its level over all columns."""
    rows = []
    for name in scans.DESIGNS:
        found = remembered(f"scan-{name}", scans.study, name)
        rows.append([name, found["misses"], found["ok"], found["textbook"]])
        yield Check(f"scan, {name}: misses", found["misses"], LEVEL, runs=found["runs"])
    show("Scans", ["design", "misses", "ok", "`--method full`: misses"], rows)


def curved(runs=200):
    """A recessive or dominant locus brings no false set."""
    rows = []
    for design in curved_sets.DESIGNS:
        name = "-".join(map(str, design))
        false, found, _ = remembered(f"curved-{name}", curved_sets.study, design, runs)
        rows.append([name, false, found])
        yield Check(f"{name}: false sets", false, LEVEL, runs=runs)
    show("Sets beside a curved effect", ["shape, size, error", "false", "found"], rows)


def checks(data):
    """Run and show each study in turn, and yield its checks."""
    usual = "band_misses", "size", "std_error", "ok_share"
    by_status = "band_misses", "ok_share", "ok_misses"
    for title, name in ("Confounders", "confounders"), ("Gaps", "gaps"), ("Applied", "applied"):
        show_designs(title, table := study(name), usual)
        yield from honest(table)
    yield from applied_models()
    show_pure_noise(table := study("pure-noise"))
    yield from honest(table)
    show_designs("Flagged", table := study("flagged"), by_status)
    yield from flagged(table)
    show_designs("Limits", table := study("limits"), by_status)
    yield from flagged(table, LIMIT_LEVEL)
    show_designs("Low reliability", table := study("low-reliability"), by_status)
    yield from (*honest(table), *flagged(table, LEVEL))

    show_designs("Families", table := study("families"), (*usual, "ok_misses"))
    yield from flagged(table, LEVEL)
    yield from seldom_flagged(table.loc[[f"events, {family}" for family in families.EVERY]])
    yield from hard_families()
    yield from drawn_designs("Validated rows and surveys", study_designs.DESIGNS, "design")
    yield from laboratories()
    yield from scanned()

    table = pd.concat([study("designs"), *([study("wheat", data)] if data else [])])
    show_designs("Regressions", table, usual, sizes=False)
    yield from (*honest(table), *seldom_flagged(table))
    if data:
        show_designs("Real covariates", table := study("real-covariates", data), usual)
        yield from honest(table)
    table = pd.concat(
        [*([study("real-sets", data)] if data else []), study("sets"), study("family-sets")]
    )
    table["set_size", "default"] = table["set_size", "default"].map("{:.0f}".format)
    show_designs("Sets", table, ("false_sets", "found", "found_small", "set_size"))
    yield from true_sets(table)
    yield from curved()
    show_designs("Graphs", table := study("graphs"), usual, sizes=False)
    yield from honest(table)
    yield from paper(study("paper-tables"))


def main(arguments):
    FOLDER.mkdir(parents=True, exist_ok=True)
    data = Path(arguments[0]).resolve() if arguments else None
    found = list(checks(data.parent if data and data.is_file() else data))
    chance, missed = FALSE_ALARM / len(found), []
    for check in found:
        if not check.sign * (check.value - check.bound(chance)) <= 0:
            missed.append(f"{check.what} {check.value:.3f} is past {check.bound(chance):.3f}")
    print("\n" + ("\n".join(missed) or f"All {len(found)} bounds are met."))
    if not data:
        print("The studies on real covariates were left out. Name their folder with DATA=.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
