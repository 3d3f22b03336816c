"""Run the long simulations and check their bounds: `python benchmarks/simulations.py [NAME...]`.

Writes the tables of docs/simulations.md, and exits with 1 if a bound is missed. Results are kept in
build/coverage; delete them to run again. The studies on real covariates need the folder of the
public data sets in the variable DATA.
"""

import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import curved_sets
import families
import laboratory
import models
import numpy as np
import pages
import pandas as pd
import scans
import study_designs
from bounds import (
    FAILING,
    LEVEL,
    LIMIT_LEVEL,
    Check,
    cases,
    flagged,
    honest,
    missed,
    seldom_flagged,
    true_sets,
)

from eivci.studies.catalogue import DESIGNS as CATALOGUE

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build" / "coverage"
DATA = os.environ.get("DATA")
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


USUAL = "band_misses", "size", "std_error", "ok_share"
BY_STATUS = "band_misses", "ok_share", "ok_misses"
OF_SETS = "false_sets", "found", "found_small", "set_size"


def study(name, folder=None):
    """Return a study's table, with one row per case and columns by (measure, recipe)."""
    out, config = FOLDER / f"{name}.csv", ROOT / "configs" / f"{name}.toml"
    if not out.exists():
        command = [sys.executable, "-m", "eivci", "study", config, "--out", out]
        subprocess.run(command, check=True, cwd=folder, stdout=sys.stderr)
    table = pd.read_csv(out)
    table = table.set_index(["design", "n", "p", "noise", "recipe"])
    return table.unstack("recipe").loc[table.index.droplevel("recipe").unique()]


def remembered(name, simulate, *arguments, **keywords):
    """Return a simulation's figures, and run it only if an earlier run has not left them."""
    if not (out := FOLDER / f"{name.replace(', ', '-')}.json").exists():
        out.write_text(json.dumps(simulate(*arguments, **keywords)))
    return json.loads(out.read_text())


def show(title, *paragraphs):
    print(pages.write_section("simulations.md", title, *paragraphs), end="\n\n", flush=True)


def source(name, table):
    return f"`configs/{name}.toml`, {table['runs'].max().max():,.0f} runs."


def about(module, runs):
    """Say where a script's designs are, and what they have in common."""
    common = inspect.getdoc(module).rpartition("\n\n")[2]
    return f"`benchmarks/{module.__name__}.py`, {runs:,} runs. {common}"


def described(designs):
    """List the functions that draw some designs, each under the shortest name that is free."""
    texts = {}
    for name, draw in designs.items():
        text = " ".join((getattr(draw, "func", draw).__doc__ or "").split())
        if text and text not in texts.values():
            short = name.partition(",")[0]
            texts[name if short in texts else short] = text
    return "\n".join(f"- *{name}*: {text}" for name, text in texts.items())


def of_config(title, name, measures, folder=None, sizes=True):
    """Show the default's `measures`, then the misses and standard errors of any other recipe."""
    table = study(name, folder)
    others = [one for one in ("forward", "published", "naive") if one in table["size"].columns]
    columns = [(measure, "default") for measure in measures]
    columns += [(measure, recipe) for recipe in others for measure in ("band_misses", "std_error")]
    header = [
        LABELS[measure] if recipe == "default" else f"{recipe}: {LABELS[measure]}"
        for measure, recipe in columns
    ]
    cells = table[columns].astype(float).astype(object)
    if "set_size" in measures:
        cells["set_size", "default"] = cells["set_size", "default"].map("{:.0f}".format)
    names = [name if sizes else design for design, name, _ in cases(table)]
    rows = [[name, *row] for name, row in zip(names, cells.to_numpy(), strict=True)]
    show(title, source(name, table), pages.table(["design", *header], rows))
    return table


def by_family(cells):
    """Lay out cells that are keyed by (design, family), with a column for each family."""
    designs = dict.fromkeys(design for design, _ in cells)
    rows = [[one, *(cells.get((one, family), "") for family in families.EVERY)] for one in designs]
    legend = "Each cell has the ok misses, and in brackets the ok share and the s.e."
    return legend, pages.table(["design", "logistic", "Poisson", "Cox"], rows)


def regressions():
    table = of_config("Regressions", "designs", USUAL, sizes=False)
    yield from (*honest(table), *seldom_flagged(table))


def real_covariates():
    yield from honest(of_config("Wheat markers", "wheat", USUAL, DATA))
    yield from honest(of_config("Real covariates", "real-covariates", USUAL, DATA))


def confounders():
    yield from honest(of_config("Confounders", "confounders", USUAL))


def gaps():
    yield from honest(of_config("Gaps that are not completely at random", "gaps", USUAL))


def applied():
    yield from honest(of_config("Applied data", "applied", USUAL))


def low_reliability():
    table = of_config("Low reliability", "low-reliability", BY_STATUS)
    yield from (*honest(table), *flagged(table, LEVEL))


def few_rows():
    table = study("pure-noise")
    rows = [
        [n, *(f"{value:.3f} ({p})" for (_, _, p, _), value in cells.items())]
        for n, cells in table["band_misses", "default"].groupby(level="n")
    ]
    legend = "Misses with no effect, correlation or error, and S = all. p is in brackets."
    header = ["n", "p = n/4", "n/2", "just under n", "2n", "4n"]
    show("Few rows", f"{source('pure-noise', table)} {legend}", pages.table(header, rows))
    yield from honest(table)


def statuses():
    yield from flagged(of_config("Where rows lose their ok", "flagged", BY_STATUS))
    yield from flagged(of_config("The hardest designs", "limits", BY_STATUS), LIMIT_LEVEL)


def applied_models():
    """Each option's band holds its level, where a control that ignores the matter does not."""
    rows = []
    for name in models.DESIGNS:
        found = remembered(f"model-{name}", models.study, name)
        rows.append([name, *(found[key] for key in ("misses", "std_error", "ok", "control"))])
        yield Check(f"{name}: misses", found["misses"], LEVEL, runs=found["runs"])
        yield Check(f"{name}: control's misses", found["control"], FAILING, sign=-1)
    table = pages.table(["design", "misses", "s.e.", "ok", "control: misses"], rows)
    show(
        "Options of applied models", about(models, found["runs"]), table, described(models.DESIGNS)
    )


def usual_families():
    for title, name in ("Families", "families"), ("Families with gaps", "family-gaps"):
        table, cells = study(name), {}
        for design, _, row in cases(table):
            design, _, family = design.rpartition(", ")
            sizes = "{}, n = {}, p = {}".format(design, *row.name[1:3])
            cells[sizes, family] = f"{row.ok_misses:.3f} ({row.ok_share:.2f}; {row.std_error:.3f})"
        show(title, source(name, table), *by_family(cells))
        yield from flagged(table, LEVEL)
    yield from seldom_flagged(study("families").loc[[f"events, {one}" for one in families.EVERY]])
    ratios = [
        remembered(f"price-{one}", families.price_of_selection, one) for one in families.EVERY
    ]
    legend = "The s.e. in `events`, over that of a fit that is told the true columns."
    table = pages.table(["logistic", "Poisson", "Cox"], [[f"{one:.2f}" for one in ratios]])
    show("The price of selection", legend, table)
    for family, ratio in zip(families.EVERY, ratios, strict=True):
        yield Check(f"{family}: s.e. over that on the true support", ratio, 1.3)


def hard_families():
    """The rows that are `ok` hold their level on the designs that try to break a family."""
    cells = {}
    for name in families.DESIGNS:
        found = remembered(f"family-{name}", families.study, name)
        cells[tuple(name.split(", "))] = "{ok_misses:.3f} ({ok:.2f}; {std_error:.3f})".format(
            **found
        )
        yield Check(f"{name}: ok misses", found["ok_misses"], LEVEL, runs=found["runs"])
    legend = about(families, families.RUNS)
    show("Hard designs of the families", legend, *by_family(cells), described(families.DESIGNS))


def drawn_designs(title, module, prefix):
    """The rows that are `ok` hold their level, and unvalidated rows never widen an interval."""
    every, designs = {}, module.DESIGNS
    for name in designs:
        found = every[name] = remembered(
            f"{prefix}-{name}", study_designs.study, name, designs=designs
        )
        if "noise-df" not in name:
            yield Check(f"{name}: ok misses", found["ok_misses"], LEVEL, runs=found["runs"])
        if found["alone"] > 0:
            # A median standard error is known to about a hundredth of itself.
            ratio = found["std_error"] / found["alone"]
            yield Check(f"{name}: s.e. over the validated rows'", ratio, 1.0, error=0.01)
    labels = {"misses": "misses", "ok": "ok", "ok_misses": "ok misses", "std_error": "s.e. of x1"}
    if any(found["alone"] > 0 for found in every.values()):
        labels["alone"] = "by the validated rows alone"
    rows = [[name, *(found[key] for key in labels)] for name, found in every.items()]
    table = pages.table(["design", *labels.values()], rows)
    show(title, about(module, found["runs"]), table, described(designs))
    return every


def validated():
    yield from drawn_designs("Validated rows and surveys", study_designs, "design")


def laboratories():
    """Counts keep their `ok`, and QC runs are better than each column's own variance."""
    found = yield from drawn_designs("Laboratories", laboratory, "laboratory")
    for name in "counts, median 16", "counts, median 6":
        yield Check(f"{name}: ok", found[name]["ok"], 0.9, sign=-1)
    ratio = found["qc, s = 0.3"]["width"] / found["qc, s = 0.3, by noise-df"]["width"]
    yield Check("qc: width over that by noise-df", ratio, 0.7)


def scanned():
    """A scan's band holds its level over all columns."""
    rows = []
    for name, draw in scans.DESIGNS.items():
        found = remembered(f"scan-{name}", scans.study, name)
        n, columns = draw(np.random.default_rng(0))[0].shape
        rows.append([name, n, columns - 1, found["misses"], found["ok"], found["textbook"]])
        yield Check(f"scan, {name}: misses", found["misses"], LEVEL, runs=found["runs"])
    table = pages.table(["design", "n", "columns", "misses", "ok", "`--method full`: misses"], rows)
    show("Scans", about(scans, found["runs"]), table, described(scans.DESIGNS))


def sets():
    yield from true_sets(of_config("Sets", "sets", OF_SETS))


def real_sets():
    yield from true_sets(of_config("Sets in real covariates", "real-sets", OF_SETS, DATA))


def family_sets():
    yield from true_sets(of_config("Sets in the families", "family-sets", OF_SETS))


def curved(runs=200):
    """A recessive or dominant locus brings no false set."""
    rows = []
    for design in curved_sets.DESIGNS:
        name = "-".join(map(str, design))
        false, found, _ = remembered(f"curved-{name}", curved_sets.study, design, runs)
        plain = remembered(f"straight-{name}", curved_sets.study, design, runs, bar=np.inf)[0]
        rows.append([design[0], design[1], f"{design[2]:g}", false, found, plain])
        yield Check(f"{name}: false sets", false, LEVEL, runs=runs)
    header = ["shape", "effect", "noise", "false", "found", "without squares: false"]
    show("Sets beside a curved effect", about(curved_sets, runs), pages.table(header, rows))


def graphs():
    yield from honest(of_config("Graphs", "graphs", USUAL, sizes=False))


def paper():
    """Show the paper's cells beside ours."""
    table = study("paper-tables")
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
        tested = CATALOGUE[design].about.partition(": ")[2]
        show(
            f"The paper's Table {design[-1]}",
            source("paper-tables", table),
            f"It tests {tested}, with n = 350. The printed figures are in brackets.",
            pages.table(["p", "variance", *header], rows),
        )


ON_PUBLIC_DATA = real_covariates, real_sets
STUDIES = {
    one.__name__: one
    for one in (
        regressions, confounders, gaps, applied, low_reliability, few_rows, statuses,
        applied_models, usual_families, hard_families, validated, laboratories, scanned, sets,
        family_sets, curved, graphs, paper, *ON_PUBLIC_DATA,
    )
}  # fmt: skip


def main(names):
    if unknown := set(names) - set(STUDIES):
        sys.exit(f"No study {min(unknown)!r}. Choose from {', '.join(STUDIES)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    chosen = [STUDIES[name] for name in names or STUDIES]
    able = [one for one in chosen if DATA or one not in ON_PUBLIC_DATA]
    if able != chosen:
        print("The studies on real covariates are left out. Name their folder with DATA=.")
    if not (checks := [check for one in able for check in one()]):
        return True
    failures = missed(checks)
    print("\n".join(failures) or f"All {len(checks)} bounds are met.")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
