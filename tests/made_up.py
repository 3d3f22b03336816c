"""Results of every kind, made up without fitting anything."""

import math
from statistics import NormalDist

import numpy as np

from eivci.core.outcome import side_table
from eivci.core.wording import listed
from eivci.results import Result

POINTWISE = NormalDist().inv_cdf(0.975)
NO_ESTIMATE = ("unidentified", "collinear", "duplicate", "constant", "empty", "ruled-out")
AWKWARD = [
    *("=1+1", "+x", "-x", "@x", "\tx", "\rx", "'=x", "''-x", "'tis", " =1", "a;=1+1", "＝1"),
    *("NA", "007", "1e5", "nan", "", " a ", 'say "x"', "a,b", "two\nlines", "#1", "100%"),
    *("[bold]x", "[/]", ":smile:", "$a_b$", "$\\nonsense{$", "\x1b[31mred", "a\u202eb", "a\0b"),
    *("größe", "年齢", "_hidden", "<b>&"),
]


def text(values):
    return np.array(list(values), dtype=object)


def record(command, p, **more):
    return {
        "format_version": 1,
        "version": "0.1.0",
        "command": command,
        "settings": {"method": "stepwise", "refit": True, "alpha": 0.05},
        "n": 350,
        "p": p,
        "response": "y",
        "clusters": None,
        "noise": {"option": "gamma", "description": "error variance 0.25", "gamma": {}},
        "notes": [],
        "warnings": [],
        **more,
    }


def critical_for(size):
    return NormalDist().inv_cdf(1 - 0.025 / size)


def coefficients(names, estimate, error, critical, statuses=None):
    status = text((statuses or {}).get(row, "ok") for row in range(len(names)))
    lost = np.array([word in NO_ESTIMATE for word in status])
    estimate, error = np.where(lost, np.nan, estimate), np.where(lost, np.inf, error)
    statistic, centre = estimate / error, np.nan_to_num(estimate)
    p_value = np.array([math.erfc(abs(t) / math.sqrt(2)) for t in np.nan_to_num(statistic)])
    return {
        "index": np.arange(1, len(names) + 1),
        "name": text(names),
        "estimate": estimate,
        "sigma": error * 350**0.5,
        "std_error": error,
        "statistic": statistic,
        "p_value": p_value,
        "p_adjusted": np.minimum(1, p_value * len(names)),
        "q_value": np.minimum(1, p_value * 2),
        "ci_lower": centre - POINTWISE * error,
        "ci_upper": centre + POINTWISE * error,
        "band_lower": centre - critical * error,
        "band_upper": centre + critical * error,
        "strength": np.where(lost, np.nan, 9.0),
        "status": status,
    }


def names_for(size):
    return size if isinstance(size, list) else [f"x{j}" for j in range(1, size + 1)]


def fit(size=10, found=3, statuses=None, unit=1.0, **more):
    """The band excludes 0 for `found` rows, evenly spread and starting with the first."""
    names, random = names_for(size), np.random.default_rng(0)
    critical = critical_for(len(names))
    error = unit * random.uniform(0.11, 0.16, len(names))
    statistic = np.clip(random.normal(size=len(names)), -0.9 * critical, 0.9 * critical)
    hits = np.linspace(0, len(names), found, endpoint=False).astype(int)
    statistic[hits] = (critical + random.uniform(0.5, 4, found)) * (-1) ** np.arange(found)
    columns = coefficients(names, statistic * error, error, critical, statuses)
    return Result(columns, record("fit", max(300, len(names)), critical_value=critical, **more))


def graph(size=10, edges=None, statuses=None):
    """By default a chain, with every third edge negative."""
    names = names_for(size)
    p = len(names)
    edges = [(j, j + 1) for j in range(p - 1)] if edges is None else edges
    matrix = np.zeros((p, p))
    for number, (j, k) in enumerate(edges):
        matrix[j, k] = matrix[k, j] = (0.2 + 0.1 * (number % 5)) * (-1 if number % 3 == 2 else 1)
    responses, others = np.nonzero(~np.eye(p, dtype=bool))
    critical = critical_for(len(others))
    columns = {
        "response": text(names)[responses],
        **coefficients(text(names)[others], matrix[responses, others], 0.03, critical, statuses),
        "index": others + 1,
    }
    side = {
        "source": text(names[j] for j, _ in edges),
        "target": text(names[k] for _, k in edges),
        "partial_correlation": np.array([matrix[pair] for pair in edges], dtype=float),
        "p_adjusted": np.array([10 ** (-20 * abs(matrix[pair])) for pair in edges], dtype=float),
    }
    return Result(columns, record("graph", p, critical_value=critical), {"edges": side})


def sensitivity(size=10, found=3, scales=(0, 0.5, 1, 1.5, 2, 2.5), possible=2):
    base = fit(size, found)
    names, critical = base.columns["name"], base.critical_value
    blocks = []
    for scale in scales:
        statuses = dict.fromkeys(range(len(names)), "ruled-out") if scale > possible else None
        estimate = base.columns["estimate"] * (0.8 + 0.2 * scale)
        error = base.columns["std_error"] * (0.7 + 0.3 * scale**2)
        block = coefficients(names, estimate, error, critical, statuses)
        blocks.append({"scale": np.full(len(names), float(scale)), **block})
    rows = []
    for j, name in enumerate(names):
        held = [b["scale"][j] for b in blocks if b["band_lower"][j] * b["band_upper"][j] > 0]
        if held:
            end = "ruled out" if held[-1] == possible else "band reaches 0"
            end = "end of range" if held[-1] == scales[-1] else end
            rows.append((j + 1, name, int(np.sign(base.columns["estimate"][j])), held, end))
        else:
            rows.append((j + 1, name, 0, [np.nan], "never"))
    index, name, sign, held, end = zip(*rows, strict=True)
    ranges = {
        "index": np.array(index),
        "name": text(name),
        "sign": np.array(sign),
        "scale_from": np.array([run[0] for run in held]),
        "scale_to": np.array([run[-1] for run in held]),
        "ended_by": text(end),
    }
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return Result(columns, record("sensitivity", 300, critical_value=critical), {"ranges": ranges})


def calibrate(size=10):
    names, random = names_for(size), np.random.default_rng(0)
    coverage = random.binomial(400, 0.945, len(names)) / 400
    error = random.uniform(0.11, 0.16, len(names))
    columns = {
        "index": np.arange(1, len(names) + 1),
        "name": text(names),
        "truth": (np.arange(len(names)) < 3) * 1.0,
        "coverage": coverage,
        "coverage_error": np.sqrt(coverage * (1 - coverage) / 400),
        "bias": random.normal(0, 0.01, len(names)),
        "std_error": error,
        "spread": error * random.normal(1, 0.04, len(names)),
    }
    check = {
        "runs": 400,
        "band_coverage": 0.9425,
        "band_coverage_error": 0.0116,
        "interval_coverage": 0.946,
        "interval_coverage_error": 0.004,
        "verdict": "The band keeps its promise on data like these.",
        "limits": ["It takes the stated error as true.", "It assumes a linear model."],
    }
    return Result(columns, record("calibrate", 300, calibration=check))


def study(designs=("base", "heavy-noise"), sizes=(300,), recipes=("default", "paper", "naive")):
    cells = [(design, p, recipe) for design in designs for p in sizes for recipe in recipes]
    design, p, recipe = zip(*cells, strict=True)
    random, rows = np.random.default_rng(0), len(cells)
    worse = np.array([recipes.index(name) for name in recipe]) / len(recipes)
    columns = {
        "design": text(design),
        "n": np.full(rows, 350),
        "p": np.array(p),
        "noise": np.full(rows, 0.25),
        "recipe": text(recipe),
        "runs": np.full(rows, 1000),
    }
    for name, level, slope in [
        ("size", 0.05, 0.4),
        ("bias", 0, -0.3),
        ("band_misses", 0.05, 1.3),
        ("width", 0.8, -0.5),
        ("std_error", 0.14, -0.1),
    ]:
        columns[name] = level + slope * worse + random.normal(0, 0.005, rows)
        columns[f"{name}_error"] = random.uniform(0.002, 0.009, rows)
    settings = {"recipes": {name: {"alpha": 0.05} for name in recipes}}
    made = {"format_version": 1, "command": "study", "notes": [], "warnings": []}
    return Result(columns, {**made, "settings": settings})


KINDS = {kind.__name__: kind for kind in (fit, graph, sensitivity, calibrate, study)}


def named(kind, names):
    """A result of any kind that holds these names."""
    return study(designs=names) if kind == "study" else KINDS[kind](list(names))


def several(results):
    """One fit, sensitivity run or calibration from the results of its responses, by name."""

    def stacked(tables):
        names = [[name] * len(table["name"]) for name, table in zip(results, tables, strict=True)]
        joined = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
        scale = {"scale": joined.pop("scale")} if "scale" in joined else {}
        return scale | {"response": text(name for own in names for name in own)} | joined

    first, *_ = each = list(results.values())
    own = [
        {"name": name}
        | {key: one.record[key] for key in ("n", "clusters", "sets") if key in one.record}
        for name, one in results.items()
    ]
    sides = {side: stacked([one.sides[side] for one in each]) for side in first.sides}
    label = listed(list(results), str, 3)
    whole = first.record | {"response": label, "responses": own}
    return Result(stacked([one.columns for one in each]), whole, sides)


def with_markers(result, chromosomes=("X", "10", "01", "2", "MT"), others=2):
    """The first covariates become markers, dealt in runs to chromosomes that are out of order."""
    count = int(result.columns["index"].max()) - others

    def marked(table):
        place = table["index"] - 1
        marker = (place >= 0) & (place < count)
        run = np.clip(place * len(chromosomes) // count, 0, len(chromosomes) - 1)
        return table | {
            "chromosome": np.where(marker, text(chromosomes)[run], ""),
            "position": np.where(marker, 100_000 * (count - place), 0),
            "allele": np.where(marker, text("TF1A")[place % 4], ""),
        }

    sets = {"sets": marked(result.sides["sets"])} if "sets" in result.sides else {}
    return Result(marked(result.columns), result.record, result.sides | sets)


def with_sets(result, *sets):
    """Each set is given by the numbers of its members, of which the first leads."""
    rows = [
        [number, j, f"x{j}", j == members[0], 0.01 * number]
        for number, members in enumerate(sets, 1)
        for j in members
    ]
    return Result(result.columns, result.record, result.sides | {"sets": side_table("sets", rows)})
