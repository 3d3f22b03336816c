"""Peak memory under --memory, for each option that multiplies the work.

Each case starts under a budget that is too small for most. If it is refused, it is given just what
the refusal asks for, until it runs. Every run must keep to its budget, and a refusal be quick.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import at_most, environment

EIVCI = str(Path(sys.executable).with_name("eivci"))
SMALLEST, LARGEST = 0.3, 8.0
QUICK_SECONDS = 20
# A child's peak starts at its parent's size, so a small go-between starts the command.
_GAUGE = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(status, peak * (1 if sys.platform == "darwin" else 1024) / 1e9, time.perf_counter() - began)
"""


def table(rng, n, p):
    frame = pd.DataFrame(rng.standard_normal((n, p)), columns=[f"x{j + 1}" for j in range(p)])
    return pd.concat([frame, (frame.x1 + rng.standard_normal(n)).rename("y")], axis=1)


def terms(rng, gamma=0.1, n=3000, p=100):
    products = ",".join(f"x{j + 1}*x{k + 1}" for j in range(p) for k in range(j))
    return table(rng, n, p), f"--gamma {gamma} --terms {products}"


def levels(rng, n=20_000, count=1000):
    frame = table(rng, n, 20).assign(site=rng.integers(count, size=n))
    return frame, "--gamma 0.1 --categorical site"


def responses(rng, n=2000, p=20, count=100):
    frame = table(rng, n, p).drop(columns="y")
    y = frame[["x1"]].to_numpy() + rng.standard_normal((n, count))
    y[rng.random(y.shape) < 0.05] = np.nan
    return frame.join(pd.DataFrame(y).add_prefix("y")), "--gamma 0.1 --y y*"


def family(rng, name, n=2000, p=8000, gaps=0.0, flags=""):
    frame, flags = table(rng, n, p), f"--gamma 0.1 --family {name} {flags}"
    if name == "cox":
        frame["y"], frame["died"] = np.exp(-frame.y), rng.integers(2, size=n)
        flags += " --event died"
    else:
        frame["y"] = frame.y > 0 if name == "logistic" else rng.poisson(np.exp(frame.x1 / 2))
    frame.iloc[:, :p] = frame.iloc[:, :p].mask(rng.random((n, p)) < gaps)
    return frame, flags


def counts(rng, flags="", n=1000, p=10_000):
    frame = table(rng, n, p)
    frame.iloc[:, :p] = rng.poisson(20 * np.exp(frame.iloc[:, :p])).astype(float)
    return frame, f"--counts x* {flags}"


def validated(rng):
    frame = table(rng, 20_000, 500)
    frame["gold"] = (frame.x1 + 0.3 * rng.standard_normal(len(frame))).where(frame.index < 2000)
    return frame, "--true-values x1=gold"


def instrument(rng):
    frame = table(rng, 2000, 5000)
    return frame.assign(again=2 * frame.x1 + rng.standard_normal(2000)), "--instrument x1=again"


def pooled(rng):
    frame = table(rng, 1000, 10_000)
    frame[:10] *= 0.3
    return frame.assign(kind=["QC"] * 10 + ["s"] * 990), "--qc kind=QC"


def frequency(rng):
    return table(rng, 2000, 30).assign(people=60), "--gamma 0.1 --frequency people"


def survey(rng):
    frame = table(rng, 20_000, 500)
    frame = frame.assign(psu=frame.index % 400, stratum=frame.index % 200, w=1 + frame.index % 3)
    return frame, "--gamma 0.1 --cluster psu --survey-strata stratum --weights w"


CASES = {
    "4,950 terms, n = 3,000": terms,
    "4,950 terms without error": lambda rng: terms(rng, 0),
    "1,225 terms, n = 500": lambda rng: terms(rng, n=500, p=50),
    "a factor of 1,000 levels, n = 20,000": levels,
    "100 responses with gaps, n = 2,000, p = 20": responses,
    "30 responses with gaps, n = 2,000, p = 3,000": lambda rng: responses(rng, p=3000, count=30),
    **{
        f"{name}, n = 2,000, p = 8,000": lambda rng, name=name: family(rng, name)
        for name in ("logistic", "poisson", "cox")
    },
    "logistic, n = 100,000, p = 100": lambda rng: family(rng, "logistic", 100_000, 100),
    "logistic with gaps, n = 2,000, p = 3,000": lambda rng: family(
        rng, "logistic", p=3000, gaps=0.05
    ),
    "S = all, n = 1,000, p = 5,000": lambda rng: (table(rng, 1000, 5000), "--gamma 0.1 --S all"),
    "S = all, cox, n = 1,000, p = 3,000": lambda rng: family(
        rng, "cox", 1000, 3000, flags="--S all"
    ),
    "counts, n = 1,000, p = 10,000": counts,
    "counts as a composition": lambda rng: counts(rng, "--composition x*"),
    "true values, n = 20,000, p = 500": validated,
    "an instrument, n = 2,000, p = 5,000": instrument,
    "QC runs, n = 1,000, p = 10,000": pooled,
    "frequencies that add up to 120,000": frequency,
    "a survey, n = 20,000, p = 500": survey,
}


def under(budget, flags, folder):
    """Return the exit status, the peak in GB, the seconds and the messages."""
    flags += " --S 1:10" * ("--S" not in flags)
    command = f"fit data.parquet --quiet --out r.csv --memory {budget}G {flags}".split()
    done = subprocess.run(
        [sys.executable, "-c", _GAUGE, EIVCI, *command],
        cwd=folder,
        env=environment(),
        capture_output=True,
        text=True,
        check=True,
    )
    return *map(float, done.stdout.split()), done.stderr


def shortfall(message):
    """Return the GB that a refusal says are lacking, with a little for its rounding."""
    found = re.search(r"needs about (.+?) (.)B of memory, and (.+?) (.)B is", message)
    if not found:
        return 0
    need, have = (
        float(found[at].replace(",", "")) * 1e3 ** ("MGT".index(found[at + 1]) - 1) for at in (1, 3)
    )
    return need - have + (0.05 if found[2] == "G" else 0.005)


def budgets(chosen=""):
    for name, draw in CASES.items():
        if chosen not in name:
            continue
        with tempfile.TemporaryDirectory() as folder:
            frame, flags = draw(np.random.default_rng(0))
            frame.to_parquet(Path(folder, "data.parquet"))
            budget, shares = SMALLEST, []
            while budget < LARGEST:
                status, peak, seconds, said = under(budget, flags, folder)
                lacking = shortfall(said) if status == 2 and seconds < QUICK_SECONDS else 0
                shares.append(peak / budget if lacking or not status else np.inf)
                outcome = (
                    f"refused, as it needs {budget + lacking:.0f} GB"
                    if status
                    else f"{peak:.2f} GB under {budget:.2f} GB"
                )
                if not lacking:
                    break
                budget = round(budget + lacking, 3)
        yield at_most(name, outcome, max(shares), 1)


if __name__ == "__main__":
    for word in sys.argv[1:] or [""]:
        for row in budgets(word):
            print(*row[:3], sep=" | ", flush=True)
