"""Measure speed and memory against their targets: `python benchmarks/run.py [NAME...]`.

Prints a table, and exits with 1 if a target is missed. Each section that runs whole is also written
to docs/benchmarks.md.
"""

import os
import shutil
import sys
import tempfile
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pages
import pandas as pd
from budgets import budgets
from markers import band, beside_plink
from measure import at_most, base, faster, machine, peak, run, side_by_side
from streamed import biobank, scratch, streamed

import eivci
from eivci import api
from eivci.core.resources import granted_cores
from eivci.execution import runner
from eivci.plans.fit import FitPlan

ROOT = Path(__file__).resolve().parent.parent
EIVCI = str(Path(sys.executable).with_name("eivci"))


def products():
    z, y = base(1000, 10_000)
    rng = np.random.default_rng(0)
    multipliers = rng.standard_normal((2000, 1000))
    gapped = np.where(rng.random(z.shape) < 0.2, np.nan, z)
    floor, plain, gaps = side_by_side(
        lambda: (z.T @ z, multipliers @ z),
        lambda: eivci.fit(z, y, gamma=0.25),
        lambda: eivci.fit(gapped, y, gamma=0.25),
    )
    beside = f"Z'Z and the multipliers' product: {floor:.2f} s"
    yield at_most(f"S = all, n = 1,000, p = 10,000: {plain:.2f} s", beside, plain / floor, 1.6)
    yield at_most(f"the same with 20% gaps: {gaps:.2f} s", "the same", gaps / floor, 2.5)


def markers():
    """Return the wheat markers if DATA names their folder, and otherwise simulated ones."""
    if folder := os.environ.get("DATA"):
        table = pd.read_csv(Path(folder, "wheat.csv"))
        return table.iloc[:, 4:].to_numpy(float), table.iloc[:, 0].to_numpy(), "the wheat markers"
    data = eivci.simulate("markers", n=599, p=1279)
    return data.z, data.y, "simulated markers"


def correlated():
    (once, y, name), rng = markers(), np.random.default_rng(0)
    z = np.hstack([once, *(rng.permutation(once) for _ in range(7))])
    z += np.sqrt(0.05) * rng.standard_normal(z.shape)
    multipliers = rng.standard_normal((2000, len(z)))
    floor, ours = side_by_side(
        lambda: (z.T @ z, multipliers @ z), lambda: eivci.fit(z, y, gamma=0.05), repeats=3
    )
    work = f"S = all on eight row-shuffled copies of {name}, with error: {ours:.2f} s"
    yield at_most(work, f"the same two products: {floor:.2f} s", ours / floor, 3)


def tall():
    (z, y), square = base(200_000, 200), np.ones((200, 200))
    floor, ours = side_by_side(lambda: (z.T @ z, z @ square), lambda: eivci.fit(z, y, gamma=0.25))
    beside = f"Z'Z and Z times a p × p matrix: {floor:.2f} s"
    yield at_most(f"S = all, n = 200,000, p = 200: {ours:.2f} s", beside, ours / floor, 3)


def responses():
    (z, y), rng = base(1000, 2000), np.random.default_rng(0)
    others = [z[:, rng.choice(2000, 6)].sum(axis=1) + rng.standard_normal(1000) for _ in range(49)]
    one, fifty = side_by_side(
        lambda: eivci.fit(z, y, gamma=0.25, S="1:200"),
        lambda: eivci.fit(z, np.column_stack([y, *others]), gamma=0.25, S="1:200"),
        repeats=3,
    )
    work = f"50 responses, n = 1,000, p = 2,000, S = 1:200: {fifty:.2f} s"
    yield at_most(work, f"one response: {one:.2f} s", fifty / one, 5)


def absorbing():
    import pyfixest

    rng, n = np.random.default_rng(0), 1_000_000
    firm, year = rng.integers(100_000, size=n), rng.integers(20, size=n)
    x = rng.standard_normal((n, 20)) + rng.standard_normal((100_000, 1))[firm]
    frame = pd.DataFrame(x).add_prefix("x")
    formula = f"y ~ {' + '.join(frame)} | firm + year"
    frame = frame.assign(y=x[:, 0] + year + rng.standard_normal(n), firm=firm, year=year)
    theirs, ours = side_by_side(
        lambda: pyfixest.feols(formula, frame, vcov={"CRV1": "firm"}),
        lambda: eivci.fit(frame, gamma=0.1, absorb="firm,year", cluster="firm"),
        repeats=3,
    )
    work = f"100,000 firms and 20 years absorbed, n = 1,000,000, p = 20: {ours:.2f} s"
    yield at_most(work, f"pyfixest: {theirs:.2f} s", ours / theirs, 2)


def sets():
    z, y, name = markers()
    without, whole = side_by_side(
        lambda: eivci.fit(z, y, gamma=0, sets=False), lambda: eivci.fit(z, y, gamma=0), repeats=11
    )
    beside = f"the same with `--no-sets`: {without:.2f} s"
    yield at_most(f"S = all on {name}: {whole:.2f} s", beside, whole / without, 1.25)


def peer():
    from hidimstat import DesparsifiedLasso

    z, y = base(350, 1000)

    def theirs():
        with warnings.catch_warnings(action="ignore"):
            DesparsifiedLasso(n_jobs=granted_cores()).fit_importance(z, y)

    def ten_of_ours():
        for _ in range(10):
            eivci.fit(z, y, gamma=0.25)

    theirs_seconds, ten = side_by_side(theirs, ten_of_ours)
    ours = ten / 10
    yield faster(
        f"S = all, n = 350, p = 1,000: {ours:.3f} s",
        f"hidimstat's DesparsifiedLasso: {theirs_seconds:.1f} s",
        theirs_seconds / ours,
        100,
    )


def conic():
    import cvxpy as cp

    from eivci.selection.conic import Conic
    from eivci.selection.penalized import Problem

    n, p = 350, 500
    z, y = base(n, p)
    gram, b = z.T @ z / n - 0.25 * np.eye(p), z.T @ y / n
    rate = np.sqrt(np.log(p / 0.05) / n)
    theta, t = cp.Variable(p), cp.Variable()

    def whole(**tolerances):
        constraints = [cp.norm_inf(b - gram @ theta) <= rate * t + rate, cp.norm2(theta) <= t]
        program = cp.Problem(cp.Minimize(cp.norm1(theta) + t), constraints)
        with warnings.catch_warnings(action="ignore"):
            program.solve(solver="CLARABEL", **tolerances)

    def ours():
        return Conic(1.0, rate, rate).working_set(Problem(b, gram.__getitem__))

    [slow], [quick] = side_by_side(whole, repeats=3), side_by_side(ours, repeats=21)
    # The timing uses Clarabel's own tolerances; the comparison needs tighter ones.
    whole(tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    found, certified = ours()
    distance = np.abs(found - theta.value).max()
    yield faster(
        f"one conic fit, n = 350, p = 500: {1000 * quick:.1f} ms",
        f"the whole program in cvxpy: {slow:.1f} s, equal to {distance:.0e}",
        slow / quick,
        500,
        certified and distance <= 1e-6,
    )


def memory():
    import pyarrow as pa
    from pyarrow import csv, parquet

    script = (
        "import eivci, numpy as np; eivci.fit(np.load('z.npy'), np.load('y.npy'), gamma=0.25, S=%r)"
    )
    for n, p, targets, bounds in (
        (500, 100_000, "1:1000", (1.7, 2.5)),
        (200_000, 200, "all", (1.5, 1.5)),
    ):
        with tempfile.TemporaryDirectory() as name:
            folder, (z, y) = Path(name), base(n, p)
            np.save(folder / "z.npy", z)
            np.save(folder / "y.npy", y)
            table = pa.table({"y": y} | {f"x{j + 1}": column for j, column in enumerate(z.T)})
            parquet.write_table(table, folder / "data.parquet")
            csv.write_csv(table, folder / "data.csv")
            options = ["--gamma", "0.25", "--S", targets, "--out", "result.csv", "--quiet"]
            for source, bound, command in [
                ("Python", bounds[0], [sys.executable, "-c", script % targets]),
                ("Parquet", bounds[1], [EIVCI, "fit", "data.parquet", *options]),
                ("CSV", bounds[1], [EIVCI, "fit", "data.csv", *options]),
            ]:
                size, seconds = peak(*command, folder=folder)
                work = f"n = {n:,}, p = {p:,}, S = {targets}, from {source}: {seconds:.1f} s"
                yield at_most(work, f"the data's {z.nbytes / 1e9:.2f} GB", size, bound, " GB")


def graph():
    with tempfile.TemporaryDirectory() as folder:
        run(EIVCI, "simulate", "--design", "chain", "--p", "500", "--out", folder)
        options = ["--gamma", "0.25", "--out", "result.csv", "--quiet"]
        size, seconds = peak(EIVCI, "graph", "data.csv", *options, folder=folder)
    yield at_most(
        f"graph, n = 350, p = 500: {seconds:.1f} s", "249,500 coefficients", size, 2, " GB"
    )


def families():
    script = (
        "import eivci; d = eivci.simulate('events', family=%r, p=10_000); "
        "eivci.fit(d.z, d.y, **(d.options | {'S': 'all'}))"
    )

    def fit(family, **sizes):
        data = eivci.simulate("events", family=family, **sizes)
        return lambda: eivci.fit(data.z, data.y, **(data.options | {"S": "all"}))

    names = "linear", "logistic", "poisson", "cox"
    linear, *others = side_by_side(*(fit(name, p=10_000) for name in names), repeats=1)
    usual, *sizes = (peak(sys.executable, "-c", script % name)[0] for name in names)
    for name, seconds, size, bound in zip(names[1:], others, sizes, (4, 4, 6), strict=True):
        work = f"{name}, S = all, n = 1,000, p = 10,000: {seconds:.1f} s"
        yield at_most(work, f"linear: {linear:.1f} s", seconds / linear, bound)
        yield at_most(f"its memory: {size:.2f} GB", f"linear: {usual:.2f} GB", size / usual, 1.5)
    few, many = side_by_side(*(fit("cox", n=n, p=20) for n in (20_000, 200_000)), repeats=3)
    work = f"cox, n = 200,000, p = 20: {many:.1f} s"
    yield at_most(
        work,
        f"a tenth of the rows: {few:.2f} s",
        many / few,
        round(10 * np.log(200_000) / np.log(20_000), 1),
    )


def counts():
    script = (
        "import numpy as np, eivci; rng = np.random.default_rng(0); "
        "z = rng.standard_normal((500, 20_000)); y = z[:, 0] + rng.standard_normal(500)\n"
        "for row in z: row[:] = %s\n"
        "fit = lambda: eivci.fit(z, y, S='1:10', %s)\n"
    )
    scripts = (
        script % ("row + rng.normal(0, 0.5, len(row))", "gamma=0.25"),
        script % ("rng.poisson(8 * np.exp(row))", "counts='all'"),
    )
    fits = [{} for _ in scripts]
    for text, names in zip(scripts, fits, strict=True):
        exec(text, names)
    known, reads = side_by_side(*(names["fit"] for names in fits))
    usual, size = (peak(sys.executable, "-c", text + "fit()")[0] for text in scripts)
    work = f"`--counts`, n = 500, p = 20,000, S = 1:10: {reads:.2f} s"
    yield at_most(work, f"a known Γ: {known:.2f} s", reads / known, 3)
    yield at_most(f"its memory: {size:.2f} GB", f"a known Γ: {usual:.2f} GB", size / usual, 2)


def uncorrected():
    def fit(data, compared):
        plan = api.plan("fit", data.z, data.options | {"y": data.y, "S": "all"})
        return lambda: runner.run(FitPlan(replace(plan._request, compared=compared)))

    for design, family, p in ("base", "linear", 5000), ("events", "logistic", 2000):
        data = eivci.simulate(design, n=1000, p=p, family=family)
        without, whole = side_by_side(fit(data, False), fit(data, True), repeats=11)
        work = f"{family}, S = all, n = 1,000, p = {p:,}: {whole:.2f} s"
        yield at_most(work, f"without `naive`: {without:.2f} s", whole / without, 1.2)


def report(rows=500_000):
    from playwright.sync_api import sync_playwright

    z, y = base(100, rows)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        paths = [
            eivci.scan(z[:, :p], y, gamma=0.25, draws=0).report(Path(folder, f"{p}.html"))
            for p in (100, rows)
        ]
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()

        def opening(path):
            return lambda: (tab.goto(path.as_uri()), tab.wait_for_selector(".grid tbody tr"))

        short, long = side_by_side(*map(opening, paths))
        work = f"opening a report of {rows:,} rows, {paths[1].stat().st_size / 1e6:.0f} MB"
    yield f"{work}: {long:.2f} s", f"100 rows: {short:.2f} s", f"{long / short:.1f}×", "none", True


def start():
    with tempfile.TemporaryDirectory() as folder:
        data, gamma = (ROOT / "sample_data" / name for name in ("data.parquet", "diag.csv"))
        floor, fit, usage = side_by_side(
            lambda: run(sys.executable, "-c", "import numpy, pandas, pyarrow"),
            lambda: run(EIVCI, "fit", data, "--gamma", gamma, "--S", "1:10", folder=folder),
            lambda: run(EIVCI, "--help"),
            repeats=15,
        )
    beside = f"importing numpy, pandas and pyarrow: {floor:.2f} s"
    yield at_most(f"the sample fit as a whole process: {fit:.2f} s", beside, fit / floor, 1.5)
    yield at_most(f"`eivci --help`: {usage:.2f} s", "the same", usage / floor, 1)


def scaling():
    def cost(n, p, targets):
        z, y = base(n, p)
        [seconds] = side_by_side(lambda: eivci.fit(z, y, gamma=0.25, S=f"1:{targets}"), repeats=3)
        tracemalloc.start()
        eivci.fit(z, y, gamma=0.25, S=f"1:{targets}")
        size = tracemalloc.get_traced_memory()[1] + z.nbytes
        tracemalloc.stop()
        return np.array([seconds, size])

    start = cost(1000, 5000, 400)
    beside = f"n = 1,000, p = 5,000, S = 1:400: {start[0]:.2f} s, {start[1] / 1e9:.2f} GB"
    for name, sizes in (
        ("n", (10_000, 5000, 400)),
        ("p", (1000, 50_000, 400)),
        ("S", (1000, 5000, 4000)),
    ):
        seconds, size = cost(*sizes) / start
        found = f"{seconds:.1f}× the time, {size:.1f}× the memory"
        yield f"ten times {name}", beside, found, "about 10×", max(seconds, size) <= 12
        beside = "the same"


SECTIONS = {
    "In memory": (
        products, uncorrected, correlated, tall, responses, families, counts, absorbing, sets, peer,
        conic, memory, graph, start, scaling,
    ),
    "Streamed fits": (streamed, scratch, biobank),
    "Scans and reports": (beside_plink, band, report),
    "Under a budget": (budgets,),
}  # fmt: skip
BENCHMARKS = {one.__name__: one for section in SECTIONS.values() for one in section}
HEADER = "work", "compared with", "measured"


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {min(unknown)!r}. Choose from {', '.join(BENCHMARKS)}.")
    print(machine(), pages.table([*HEADER, "target"], []), sep="\n\n")
    missed, chosen = False, [BENCHMARKS[name] for name in names or BENCHMARKS]
    warnings.simplefilter("ignore")
    for title, section in SECTIONS.items():
        rows = []
        for *cells, target, met in (row for one in section if one in chosen for row in one()):
            print(pages.line([*cells, target + ("" if met else " (missed)")]), flush=True)
            rows.append(cells)
            missed |= not met
        if set(section) <= set(chosen):
            pages.write_section("benchmarks.md", title, machine(), pages.table(HEADER, rows))
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
