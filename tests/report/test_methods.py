"""The methods paragraph says what was done, and nothing else, under any mix of options."""

import re

import pytest

import eivci
from eivci.report.paper.references import REFERENCES
from tests.models.test_before_and_after import table_of
from tests.scan.test_as_a_fit import KEPT, SCANNED, arguments, made_up, mixes


@pytest.mark.parametrize(("seed", "mix"), list(enumerate(mixes(52))), ids=str)
def test_each_statement_is_there_just_when_it_is_true(seed, mix):
    error, design, family, gaps = mix
    scanning, draws = seed % 3 == 0, 100 * (seed % 2)
    design = "plain" if (error, family) == ("instrument", "logistic") else design
    allowed = gaps == "anchored" and error != "instrument" and (family == "linear" or seed == 10)
    table, further = made_up(error, family, gaps, seed)
    own, options = arguments(table, further, [*SCANNED, *KEPT], error, design, family)
    options |= {
        "draws": draws,
        "missing": "anchored" if allowed else "drop",
        "keep": KEPT,
        "S": "a,b",
    }
    result = (eivci.scan if scanning else eivci.fit)(own, "y", sets=False, **options)
    text, corrected = result.methods(), error not in ("exact", "any", "instrument")
    imputed = allowed and (family != "linear" or error == "any")
    expected = {
        "in turn, adjusted for age": scanning,
        "logistic regression": family == "logistic",
        "Efron": family == "cox",
        "No correction for measurement error": error == "exact",
        "taken as known": error in ("gamma", "matrix", "reliability", "scanned only"),
        "in another sample": error == "study",
        "came with a standard error": error == "cells",
        "repeated readings": error == "replicates",
        "from a subsample with true values": error == "classical",
        "Chen and Chen": error == "any",
        "served as an instrument": error == "instrument",
        "pooled sample": error == "qc",
        "Read counts": error == "counts",
        "Fuller": corrected and family == "linear",
        "Stefanski": corrected and family == "logistic",
        "Nakamura": corrected and family == "poisson",
        "Tsiatis": corrected and family == "cox",
        "Anderson": allowed and not imputed,
        "multiple imputation": imputed,
        "missing covariate were left out": bool(gaps) and not allowed and not scanning,
        "sampling weights": design in ("weights", "survey"),
        "dependence within 40 clusters": design in ("clusters", "survey"),
        "in two ways": design == "two-way",
        "4 strata": design == "survey",
        "over 3 lags (Newey": design == "serial",
        "of year ": design == "absorbed" and family != "logistic",
        "conditional on the number of cases in each level of year": design == "absorbed"
        and family == "logistic",
        "odds ratios": family == "logistic",
        "identical observations": design == "frequency",
        "bootstrap with 100 draws": bool(draws),
        "Bonferroni": not draws,
        "searched for sets": False,
        f" {result.record['n']:,} observations": True,
    }
    assert {phrase: phrase in text for phrase in expected} == expected
    cited = re.findall(r"\(([A-Z][^()]* \d{4})\)", text)
    assert result.methods(references=True).splitlines()[2:] == sorted(
        {REFERENCES[one] for one in cited}
    )


@pytest.mark.parametrize(
    ("p", "method", "said", "unsaid"),
    [
        (5, None, "adjusted for all the other covariates", "chosen by"),
        (300, None, "chosen by double selection", "all the other"),
        (300, "lasso", "chosen by a corrected lasso", "double selection"),
        (60, "full", "adjusted for all the other covariates", "small samples"),
    ],
)
def test_it_says_how_the_controls_were_chosen(p, method, said, unsaid):
    text = eivci.fit(table_of("linear", p=p)[0], "y", gamma=0.25, S="1", method=method).methods()
    assert said in text and unsaid not in text
    assert "We give a 95% confidence interval." in text and "searched for sets" in text
