"""Error of any kind, given true values in a random subsample."""

import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import eivci
from eivci import InputError
from eivci.cli import run
from eivci.data import covariates
from eivci.matrix import budget
from tests.conftest import long_after
from tests.families.plain import outcomes
from tests.method.plain import most_misses

FAMILIES = ["linear", "logistic", "poisson", "cox"]
GOLD = {"true_values": "{name}_gold", "draws": 200}


def study(family="linear", n=3000, validated=500, p=3, seed=0):
    """`a` is a self-report that follows the outcome, and `b` a label that is often wrong."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(n, p)), columns=[*"abc", *(f"x{j}" for j in range(3, p))])
    x["a"], x["b"] = x.a + 0.5 * x.c, 1.0 * (x.b > 0)
    eta = (0.6 * x.a - 0.5 * x.b + 0.4 * x.c).to_numpy()
    found = {"y": eta + rng.normal(size=n)} if family == "linear" else outcomes(family, eta, rng)
    high = np.tanh(found.get("event", found["y"]))
    gold = (
        x[["a", "b"]].where(pd.Series(rng.permutation(n) < validated), axis=0).add_suffix("_gold")
    )
    x["a"] = 2 + 0.6 * x.a + 0.3 * high + 0.3 * rng.normal(size=n)
    x["b"] = np.abs(x.b - (rng.random(n) < 0.08 + 0.06 * high))
    return x.join(gold).assign(**found)


def fit(frame, family="linear", **options):
    event = {"event": "event"} if family == "cox" else {}
    return eivci.fit(frame, **(GOLD | {"family": family, "sets": False} | event | options))


def alone(frame):
    return (
        frame.dropna(subset="a_gold")
        .assign(a=frame.a_gold, b=frame.b_gold)
        .drop(columns=["a_gold", "b_gold"])
    )


def influences(family, x, y, weights):
    law = {
        "linear": sm.families.Gaussian,
        "logistic": sm.families.Binomial,
        "poisson": sm.families.Poisson,
    }[family]()
    x = sm.add_constant(x.to_numpy())
    found = sm.GLM(y.to_numpy(), x, law, var_weights=weights).fit(tol=1e-13)
    bread = np.linalg.inv(x.T * (weights * law.variance(found.mu)) @ x)
    return found.params[1:], (x * (weights * (y.to_numpy() - found.mu))[:, None] @ bread)[:, 1:]


@pytest.mark.parametrize("family", FAMILIES[:3])
@pytest.mark.parametrize("design", ["plain", "uneven", "clustered"])
def test_the_estimate_is_the_three_fits_written_out(family, design):
    frame, rng, options = study(family), np.random.default_rng(1), {}
    known, w, chance = frame.a_gold.notna().to_numpy(), np.ones(3000), np.ones(3000)
    units = np.arange(3000) // (5 if design == "clustered" else 1)
    if design == "uneven":
        w, chance = rng.uniform(1, 3, 3000), rng.uniform(0.1, 0.3, 3000)
        options = {"weights": w, "validation_prob": chance}
    a, c = (
        influences(family, one[list("abc")], one.y, (w / chance)[known])
        for one in (alone(frame), frame[known])
    )
    b = influences(family, frame[list("abc")], frame.y, w)
    first, second = np.zeros((3000, 3)), b[1].copy()
    factor = [
        np.sqrt(len(set(own)) / (len(set(own)) - 1)) if design == "clustered" else 1
        for own in (units[known], units)
    ]
    first[known], second = a[1] * factor[0], second * factor[1]
    second[known] -= c[1] * factor[0]
    first, second = (pd.DataFrame(one).groupby(units).sum().to_numpy() for one in (first, second))
    weight = -(first * second).sum(0) / (second**2).sum(0)
    options |= {"cluster": units} if design == "clustered" else {}
    table = fit(frame, family, method="full", **options).table
    assert_allclose(table.estimate, a[0] + weight * (b[0] - c[0]), rtol=1e-6)
    assert_allclose(table.std_error, np.linalg.norm(first + weight * second, axis=0), rtol=1e-6)
    assert_allclose(table.validated_std_error, np.linalg.norm(first, axis=0), rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_finds_the_truth_among_more_columns_than_validated_rows(family):
    frame = study(family, 2500, 300, 350)
    result = fit(frame, family, S="a,b,c", sets=True)
    table, naive = (
        result.table,
        eivci.fit(
            frame.drop(columns=["a_gold", "b_gold"]),
            gamma=0,
            S="a",
            family=family,
            event="event" if family == "cox" else None,
        ).table,
    )
    assert (abs(table.estimate - [0.6, -0.5, 0.4]) < 3 * table.std_error).all()
    assert naive.ci_lower[0] > 0.6 and (table.status == "ok").all()
    assert (table.std_error < 0.9 * table.validated_std_error).all()
    assert "a" in set(result.sets.name) and result.record["noise"]["error_model"] == "any"
    assert "times that of the 300 validated rows alone" in result.notes[-1]


@pytest.mark.long
def test_the_band_covers():
    tables = (fit(study(n=1000, validated=120, seed=seed), seed=seed).table for seed in range(150))
    truth = np.array([0.6, -0.5, 0.4])
    assert sum(
        ((truth < one.band_lower) | (truth > one.band_upper)).any() for one in tables
    ) <= most_misses(150)


def test_a_confounder_that_only_the_true_response_shows_is_adjusted_for():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(rng.normal(size=(2000, 300))).add_prefix("x")
    true = frame.x0 + 3 * frame.x7 + rng.normal(size=2000)
    table = fit(frame.assign(y=rng.normal(size=2000), y_gold=true[:200]), S="x0").table
    assert table.std_error[0] < 0.1 and table.estimate[0] == pytest.approx(1, abs=0.25)
    assert table.std_error[0] == pytest.approx(table.validated_std_error[0], rel=0.03)


def test_a_component_holds_the_true_values_and_not_the_surrogates():
    rng, n = np.random.default_rng(3), 6000
    factor = rng.normal(size=(n, 1))
    frame = pd.DataFrame(factor + rng.normal(size=(n, 150))).add_prefix("x")
    y = frame.x0 + frame.mean(axis=1) + rng.normal(size=n)
    gold = frame.iloc[:300, 100:].add_suffix("_gold")
    frame.iloc[:, 100:] += y.to_numpy()[:, None]
    table = fit(frame.join(gold).assign(y=y), S="x0").table
    assert abs(table.estimate[0] - 1) < 3 * table.std_error[0] < 0.4


def test_a_factor_and_an_event_can_be_surrogates():
    frame = study("cox")
    words = frame.assign(**{name: frame[name].map({0: "no", 1: "yes"}) for name in ("b", "b_gold")})
    assert_allclose(
        fit(words, "cox", categorical="b").table.estimate,
        fit(frame, "cox").table.estimate,
        rtol=1e-6,
    )
    frame = frame.assign(
        event_gold=frame.event.where(frame.a_gold.notna()), event=frame.event * (frame.c < 0.5)
    )
    table = fit(frame, "cox").table
    assert abs(table.estimate[2] - 0.4) < 3 * table.std_error[2] < 0.3
    words.loc[words.b_gold.first_valid_index(), "b_gold"] = "maybe"
    with pytest.raises(InputError, match="holds 'maybe', which is no level of 'b'"):
        fit(words, "cox", categorical="b")


def test_pairs_patterns_mappings_and_tables_agree():
    frame = study().rename(columns={"b_gold": "expert"})
    table = frame[["a_gold", "expert"]].set_axis(["a", "b"], axis=1).assign(y=frame.y)
    found = [
        fit(frame, true_values=["{name}_gold", "b=expert"]),
        fit(frame, true_values={"a": "a_gold", "b": "expert"}),
        fit(frame.drop(columns=["a_gold", "expert"]), true_values=table),
    ]
    for other in found[1:]:
        pd.testing.assert_frame_equal(other.table, found[0].table)


def test_terms_and_logarithms_are_made_of_the_true_values():
    frame = study().assign(d=lambda f: np.exp(f.a), d_gold=lambda f: np.exp(f.a_gold))
    by_hand = frame.assign(ab=frame.a * frame.b, ab_gold=frame.a_gold * frame.b_gold)
    expected = fit(by_hand, columns="a,b,c,ab").table
    assert_allclose(
        fit(frame, columns="a,b,c", terms="a*b").table.estimate, expected.estimate, rtol=1e-6
    )
    found = fit(frame, formula="y ~ log(d)*b + c").table.set_index("name")
    assert_allclose(
        found.std_error[["log(d)", "b", "c", "log(d):b"]], expected.std_error, rtol=1e-6
    )


@pytest.mark.parametrize("family", FAMILIES[:2])
def test_missing_values_may_depend_on_the_response(family):
    frame = study(family, 6000, 3000)
    frame.loc[(frame.y > 0.5) & (np.random.default_rng(4).random(6000) < 0.6), "c"] = np.nan
    table = fit(frame, family).table
    assert (abs(table.estimate - [0.6, -0.5, 0.4]) < 3 * table.std_error).all()


def test_labels_that_were_never_seen_wrong_may_still_be():
    frame = study(n=20_000, validated=100).assign(b_gold=lambda f: f.b.where(f.b_gold.notna()))
    frame = frame.drop(columns="a_gold")
    exact = eivci.fit(frame.drop(columns="b_gold"), gamma=0).table
    assert fit(frame).table.std_error[1] > 2 * exact.std_error[1]


def test_a_census_keeps_the_luck_of_being_validated():
    frame = study()
    whole, sampled = (fit(frame, fpc=np.full(3000, share)).table for share in (1.0, 0.01))
    assert (whole.std_error[:2] > 0.75 * sampled.std_error[:2]).all()
    assert (whole.std_error < sampled.std_error).all()


def test_rows_that_were_not_drawn_at_random_are_noticed_and_their_chances_mend_it():
    frame, rng = study(n=6000, validated=6000), np.random.default_rng(5)
    chance = np.where(frame.y * frame.c > 0, 0.3, 0.05)
    frame.loc[rng.random(6000) > chance, ["a_gold", "b_gold"]] = np.nan
    result = fit(frame)
    assert set(result.table.status) == {"misstated"} and "validation_prob" in result.warnings[0]
    result = fit(frame, validation_prob=chance)
    assert not result.warnings
    assert (abs(result.table.estimate - [0.6, -0.5, 0.4]) < 3 * result.table.std_error).all()


def test_a_column_that_is_constant_among_the_validated_rows_has_no_estimate():
    frame = study().assign(rare=lambda f: 1.0 * (f.a_gold.isna() & (f.index % 20 == 0)))
    table = fit(frame, categorical="rare").table
    assert table.status.tolist() == ["ok", "ok", "ok", "unvalidated"]
    assert_allclose(table.estimate[:3], fit(frame, drop="rare").table.estimate, atol=0.005)


def test_auto_says_why_it_takes_the_error_for_classical():
    frame = study().drop(columns="b_gold")
    for result, why in [
        (fit(study(validated=30).drop(columns="b_gold")), "only 30 rows"),
        (fit(frame, intercept=False), "intercept=False"),
        (fit(frame, error_model="classical"), "says so"),
        (eivci.sensitivity(frame, **GOLD, scale=1), "eivci.sensitivity()"),
    ]:
        assert result.record["noise"]["error_model"] == "classical"
        assert any("classical, as" in note and why in note for note in result.notes)
        assert "validated_std_error" not in result.table


@pytest.mark.parametrize(
    ("validated", "options", "message"),
    [
        (
            15,
            {"error_model": "any"},
            "only 15 rows of those used have all the true values, and a fit of them needs 20",
        ),
        (15, {"categorical": "b"}, "needs 23"),
        (500, {"categorical": "b", "error_model": "classical"}, "a factor such as 'b'"),
        (500, {"error_model": "any", "intercept": False}, "intercept=False"),
        (500, {"error_model": "other"}, "`error_model`"),
        (500, {"validation_prob": np.full(3000, 6.0)}, "holds 6, but every row needs a chance"),
        (500, {"true_values": "a=a"}, "paired with itself"),
        (500, {"true_values": "a=a_golds"}, "Did you mean 'a_gold'"),
        (500, {"true_values": None, "gamma": 0, "error_model": "any"}, "goes with `true_values`"),
        (500, {"family": "logistic", "absorb": np.arange(3000) // 4}, "Validate whole levels"),
    ],
)
def test_refusals(validated, options, message):
    family = options.get("family", "linear")
    with pytest.raises(InputError, match=message):
        fit(study(family, validated=validated), **options)


MIXED = {
    "weights": ["", "--weights w"],
    "dependence": [
        "",
        "--cluster school",
        "--cluster school,year",
        "--newey-west 3",
        "--frequency f",
        "--cluster school --survey-strata area --fpc share",
    ],
    "absorb": ["", "--absorb site"],
    "questions": ["", "--terms a*female", "--contrast a-b --test b,c"],
    "method": ["", "--method full", "--method lasso"],
}


@pytest.mark.parametrize("seed", long_after(8, range(20)))
def test_a_mix_gives_one_result_whole_in_shards_and_streamed(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, family, n = np.random.default_rng(seed), FAMILIES[seed % 4], 1200
    chosen = " ".join(values[rng.integers(len(values))] for values in MIXED.values())
    frame = study(family, n, 400, 6 if "full" in chosen else 170, seed)
    labels = {"school": 90, "year": 50, "site": 4, "area": 3, "female": 2}
    further = {name: rng.integers(count, size=n) for name, count in labels.items()}
    further |= {"w": rng.uniform(1, 2, n), "f": 1 + (rng.random(n) < 0.1), "share": 0.2}
    words = chosen.replace(",", " ").replace("*", " ").split()
    frame = frame.assign(**{name: one for name, one in further.items() if name in words})
    if seed % 5 == 0:
        frame.loc[rng.random(n) < 0.1, "c"] = np.nan
    frame.to_parquet("data.parquet")
    line = (
        f"fit data.parquet --true-values {{name}}_gold --family {family} {chosen} --S a,b,c "
        "--draws 200"
    )
    line += " --event event" * (family == "cox")
    shards = (f"{line} --shard {k}/2 --out {k}.eivci" for k in (1, 2))
    for command in f"{line} --out whole.csv", *shards, "merge 1.eivci 2.eivci --out merged.csv":
        assert run(shlex.split(command)) == 0
    monkeypatch.setattr(covariates, "should_stream", lambda n, p: True)
    monkeypatch.setattr(budget, "_FEWEST_TALL_CELLS", 0 if seed % 2 else 1 << 40)
    assert run(shlex.split(f"{line} --out streamed.csv")) == 0
    whole, *others = (
        eivci.read_result(f"{name}.csv").table for name in ("whole", "merged", "streamed")
    )
    columns = ["estimate", "std_error", "band_upper", "validated_std_error"]
    for other in others:
        assert_allclose(other[columns], whole[columns], rtol=1e-6, atol=1e-9)
    assert (abs(whole.estimate - [0.6, -0.5, 0.4, 1.1][: len(whole)]) < 4 * whole.std_error).all()


def test_several_responses_each_get_their_own_fit():
    frame = study().assign(
        u=lambda f: f.y + f.c**2, u_gold=lambda f: (f.y + f.c).where(f.a_gold.notna())
    )
    both = fit(frame, y="y,u").table
    for name, others in ("y", "u,u_gold"), ("u", "y"):
        assert_allclose(
            both[both.response == name].estimate, fit(frame, y=name, drop=others).table.estimate
        )


@pytest.mark.parametrize(("name", "most"), [("systematic", 0.025), ("misclassified", 0.037)])
def test_a_shrunk_report_and_a_wrong_label(made_up_case, name, most):
    row = fit(made_up_case(f"models/{name}.csv")).table.iloc[0]
    assert (
        abs(row.estimate - 1) < 2.5 * row.std_error and row.std_error < most and row.status == "ok"
    )


def test_a_language_models_label_comes_out_as_the_experts_do(public_data):
    row = fit(
        public_data("panchen.csv"),
        "logistic",
        y="SendOrNot",
        true_values="pred_countyWrong=countyWrong",
    ).table.iloc[0]
    assert row.estimate == pytest.approx(-0.2688, abs=0.05) and row.std_error < 0.2246
