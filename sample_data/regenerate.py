"""Write the sample files: `python sample_data/regenerate.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import eivci


def frame(z, y=None, suffix=""):
    table = pd.DataFrame(z, columns=[f"x{j + 1}{suffix}" for j in range(z.shape[1])])
    if y is not None:
        table.insert(0, "y", y)
    return table.round(3)


def survey(rng, n=600):
    """Blood pressure is read twice, and older people are likelier to be asked."""
    age, female = rng.integers(20, 80, n), rng.integers(0, 2, n)
    district = rng.integers(1, 61, n)
    bp = 120 + 0.4 * (age - 50) + 12 * rng.normal(size=n)
    smoking = rng.choice(["never", "former", "current"], n, p=[0.5, 0.3, 0.2])
    risk = 0.05 * bp + 0.02 * age + 0.6 * (smoking == "current") + 0.2 * (smoking == "former")
    risk += 0.3 * rng.normal(size=61)[district] + rng.normal(size=n)
    table = {"district": district, "weight": 4000 / age, "risk": risk, "age": age}
    table |= {"female": female, "smoking": smoking}
    table |= {f"bp_rep{k}": (bp + 9 * rng.normal(size=n)).round() for k in (1, 2)}
    return pd.DataFrame(table).round(2)


def panel(rng, firms=120, years=5):
    """Larger firms have more of both inputs, and capital has an error variance of 0.04."""
    firm, year = np.divmod(np.arange(firms * years), years)
    size, noise = rng.normal(size=firms)[firm], rng.normal(size=(4, len(firm)))
    capital, labour = size + 0.4 * noise[0], size + 0.2 * noise[0] + 0.4 * noise[1]
    output = 0.4 * capital + 0.6 * labour + size + 0.05 * year + 0.15 * noise[2]
    table = {"firm": firm + 1, "year": year + 2015, "output": output}
    return pd.DataFrame(table | {"capital": capital + 0.2 * noise[3], "labour": labour}).round(3)


def traits(rng, z):
    """Three traits for the rows of the markers. One was not measured in every row."""
    table = pd.DataFrame(rng.normal(size=(len(z), 3)), columns=["height", "weight", "glucose"])
    table["height"] += 0.6 * z[:, 19]
    table["weight"] += 0.6 * z[:, 19] - 0.6 * z[:, 149]
    table.loc[::10, "glucose"] = np.nan
    return table.round(3)


def metabolites(rng, n, count=30):
    """Neighbours are correlated 0.5."""
    table = rng.normal(size=(n, count))
    for j in range(1, count):
        table[:, j] = 0.5 * table[:, j - 1] + np.sqrt(0.75) * table[:, j]
    return pd.DataFrame(table, columns=[f"m{j + 1}" for j in range(count)])


def diabetes(rng, n=900):
    """Sugar intake is read from two diaries, and goes with the third metabolite."""
    others, age = metabolites(rng, n), rng.integers(30, 75, n)
    sugar = 0.6 * others.m3 + 0.8 * rng.normal(size=n)
    odds = np.exp(-1 + 0.7 * sugar + 0.03 * (age - 50) + 0.5 * others.m12)
    table = {"diabetes": np.where(rng.random(n) < odds / (1 + odds), "yes", "no")}
    table |= {f"sugar_day{k}": sugar + 0.9 * rng.normal(size=n) for k in (1, 2)}
    return pd.DataFrame(table | {"age": age}).join(others).round(2)


def cohort(rng, n=1000):
    """People enter at 50 to 70 in one of four centres. A third have their pressure read again."""
    others, centre, entry = metabolites(rng, n), rng.integers(4, size=n), rng.uniform(50, 70, n)
    bp, smoker = 0.4 * others.m5 + 0.9 * rng.normal(size=n), rng.random(n) < 0.25
    rate = np.exp(-3.6 + 0.2 * centre + 0.4 * bp + 0.6 * smoker + 0.4 * others.m20)
    waits, followed = rng.exponential(1 / rate), rng.uniform(5, 15, n)
    table = {"centre": np.array(list("ABCD"))[centre], "entry_age": entry}
    table |= {"exit_age": entry + 0.02 + np.minimum(waits, followed)}
    table |= {"status": np.where(waits < followed, "dead", "alive")}
    first, second = (bp + 0.6 * rng.normal(size=n) for _ in range(2))
    table |= {"bp_visit1": first, "bp_visit2": second.where(rng.random(n) < 1 / 3)}
    table |= {"smoker": np.where(rng.random(n) < 0.1, None, np.where(smoker, "yes", "no"))}
    return pd.DataFrame(table).join(others).round(2)


def reviews(rng, n=3000):
    """A classifier marks complaints as rude, and is swayed by their outcome. Experts read 400."""
    length, repeat = rng.normal(size=n), rng.random(n) < 0.3
    rude = rng.random(n) < 1 / (1 + np.exp(0.8 - 0.5 * length))
    refund = rng.random(n) < 1 / (1 + np.exp(0.8 * rude - 0.3 * length - 0.5 * repeat))
    guess = np.where(rng.random(n) < np.where(rude == refund, 0.16, 0.04), ~rude, rude)
    table = pd.DataFrame({"refund": refund, "rude": guess, "repeat": repeat}).astype(int)
    read = pd.Series(rude, dtype="Int64").where(rng.permutation(n) < 400)
    return table.assign(length=length.round(2), expert=read)


def households(rng, regions=15, towns=4, size=25):
    """Four towns in each region. The log of reported income has an error of s.d. 0.3."""
    town = np.arange(regions * towns * size) // size
    region, n = town // towns, len(town)
    income = (
        10
        + 0.03 * region
        + 0.2 * rng.normal(size=regions * towns)[town]
        + 0.45 * rng.normal(size=n)
    )
    tenure = rng.choice(["own", "rent"], n)
    food = (
        2 + 0.6 * income + 0.1 * (tenure == "rent") + 0.1 * rng.normal(size=regions * towns)[town]
    )
    table = {"region": region + 1, "town": town % towns + 1, "weight": 80.5 + 20 * (region % 4)}
    table |= {"food": np.exp(food + 0.3 * rng.normal(size=n)).round(), "tenure": tenure}
    return pd.DataFrame(table | {"income": np.exp(income + 0.3 * rng.normal(size=n)).round()})


def sequencing(rng, folder, n=150, genes=120):
    """Write featureCounts' table and the samples' trait. Two genes move it, one with few reads."""
    x = rng.normal(size=(n, genes))
    for j in range(1, genes):
        x[:, j] = 0.4 * x[:, j - 1] + 0.92 * x[:, j]
    level = np.exp(rng.uniform(2, 6, genes))
    level[[9, 49]] = 8, 150
    reads = rng.poisson(np.exp(0.3 * rng.normal(size=(n, 1)) + 0.6 * x) * level)
    samples = [f"S{i + 1:03}" for i in range(n)]
    starts = 10_000 * np.arange(1, genes + 1)
    table = {"Geneid": [f"gene{j + 1}" for j in range(genes)], "Chr": "chr1", "Start": starts}
    table |= {"End": starts + 1999, "Strand": "+", "Length": 2000}
    table |= {f"{name}.bam": own for name, own in zip(samples, reads, strict=True)}
    text = pd.DataFrame(table).to_csv(sep="\t", index=False)
    (folder / "featurecounts.txt").write_text(f"# Program:featureCounts; simulated reads\n{text}")
    trait = 0.6 * (x[:, 9] - x[:, 49]) + 0.5 * rng.normal(size=n)
    pd.DataFrame({"sample": samples, "growth": trait.round(2)}).to_csv(
        folder / "growth.csv", index=False
    )


def main(folder):
    base = eivci.simulate("base", seed=1)
    frame(base.z, base.y).to_parquet(folder / "data.parquet", index=False, compression="zstd")
    names = frame(base.z).columns
    pd.DataFrame({"name": names, "variance": 0.25}).to_csv(folder / "diag.csv", index=False)
    pd.DataFrame({"name": names, "beta": base.beta}).to_csv(folder / "beta.csv", index=False)

    gaps = eivci.simulate("missing-30", n=300, p=40, seed=2)
    frame(np.nan_to_num(gaps.z), gaps.y).to_csv(folder / "gaps.csv", index=False)
    frame((~np.isnan(gaps.z)).astype(int)).to_csv(folder / "mask.csv", index=False)

    twice = eivci.simulate("replicates", n=300, p=20, seed=3)
    first, second = (
        frame(twice.z, twice.y, "_rep1"),
        frame(twice.options["replicates"][0], None, "_rep2"),
    )
    order = ["y", *(f"x{j}_rep{k}" for j in range(1, 21) for k in (1, 2))]
    first.join(second)[order].to_csv(folder / "replicates.csv", index=False)

    markers = eivci.simulate("markers", seed=4)
    frame(markers.z.astype(int), markers.y).to_parquet(
        folder / "markers.parquet", index=False, compression="zstd"
    )

    rng = np.random.default_rng(5)
    survey(rng).to_csv(folder / "survey.csv", index=False)
    panel(rng).to_csv(folder / "panel.csv", index=False)
    (folder / "panel_error.csv").write_text("name,variance\ncapital,0.04\n")
    traits(rng, markers.z).to_csv(folder / "traits.csv", index=False)
    diabetes(rng).to_csv(folder / "diabetes.csv", index=False)
    cohort(rng).to_csv(folder / "cohort.csv", index=False)
    reviews(rng).to_csv(folder / "reviews.csv", index=False)
    households(rng).to_csv(folder / "households.csv", index=False)
    sequencing(rng, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
