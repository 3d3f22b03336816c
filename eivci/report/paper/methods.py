"""A paragraph for a paper's methods section, from what the run record says was done."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from eivci.core.outcome import Outcome
from eivci.core.wording import counted, listed, spelled_out
from eivci.options.settings import Settings
from eivci.report.paper.assumptions import Record, about_error, about_gaps, given, has_gaps
from eivci.report.paper.references import REFERENCES
from eivci.report.summary import at_level, range_of, ratio_name

UNKNOWN = "The run record of this result is missing, so its methods cannot be described."
_MODELS = {
    "linear": "linear regression",
    "logistic": "logistic regression",
    "poisson": "Poisson regression",
    "cox": "Cox regression, with Efron's method for ties",
}
_ABSORBED = {
    "logistic": "The likelihood was conditional on the number of cases in each {} of {}.",
    "cox": "Each {} of {} had a baseline hazard of its own.",
}
_SELECTORS = {
    "stepwise": "double selection (Belloni, Chernozhukov and Hansen 2014)",
    "forward": "forward selection",
    "conic": "the conic estimator (Belloni, Rosenbaum and Tsybakov 2017)",
    "lasso": "a corrected lasso (Loh and Wainwright 2012)",
}


class Methods(NamedTuple):
    paragraph: str
    references: list[str]


def methods_of(result: Outcome) -> Methods:
    """Return the paragraph, and the works that it cites."""
    record = result.record
    if "version" not in record:
        return Methods(UNKNOWN, [])
    if result.command == "study":
        sentences = [_study(result)]
    else:
        sentences = [
            *_model(record),
            *_sample(record),
            *about_error(record),
            *about_gaps(record),
            *_controls(record),
            *_variance(record),
            *_inference(result),
            *_further(result),
        ]
    paragraph = " ".join([*sentences, f"The analysis was done with eivci {record['version']}."])
    cited = [reference for name, reference in REFERENCES.items() if f"({name})" in paragraph]
    return Methods(paragraph, sorted(cited))


def _names(names: list[str], most: int = 6) -> str:
    return spelled_out(names, "and") if len(names) <= most else listed(names, str, most)


def _model(record: Record) -> Iterator[str]:
    settings, each = record["settings"], record.get("responses") or [record]
    family = settings.get("family", "linear")
    size = f"{range_of(each, 'n')} observations"
    if family != "linear" and all(one.get("events") is not None for one in each):
        size += f" with {range_of(each, 'events')} {'cases' if family == 'logistic' else 'events'}"
    if record["command"] == "graph":
        yield (
            f"We regressed variables on each other, among {record['p']:,} in all, by linear "
            f"regression on {size}."
        )
    else:
        left = _names([one["name"] for one in each]) if len(each) > 1 else record["response"]
        right = counted(record["p"], "covariate")
        if record["command"] == "scan":
            right = f"each of {right} in turn" if record["p"] > 1 else right
            right += f", adjusted for {_names(record['kept'], 12)}," if record["kept"] else ""
            size = f"up to {size}" if len(each) == 1 else size
        apart = " separately" * (len(each) > 1)
        yield f"We regressed {left}{apart} on {right} in {size}, by {_MODELS[family]}."
    if absorbed := record.get("absorbed"):
        sentence = _ABSORBED.get(family, "Fixed effects of {1} were absorbed.")
        yield sentence.format("level" if len(absorbed) == 1 else "combination", _names(absorbed))
    elif not settings.get("intercept", True):
        yield "The model had no intercept."
    formula = str(settings.get("formula") or "")
    if given(record, "offset") or (family == "poisson" and "offset(" in formula):
        yield "The model had an offset."
    if given(record, "entry"):
        yield "Observations were at risk only after their time of entry."


def _sample(record: Record) -> Iterator[str]:
    if given(record, "subset"):
        yield "The analysis was restricted to a subgroup, within the design of the whole sample."
    if given(record, "frequency"):
        yield "Each row of the data stood for a given number of identical observations."
    if given(record, "weights"):
        yield "Observations were weighted by their sampling weights."


def _controls(record: Record) -> Iterator[str]:
    settings, each = record["settings"], record.get("responses") or [record]
    method, shared = settings["method"], [one.get("controls") for one in each]
    if record["command"] == "scan" or record["p"] < 2:
        return
    if method == "full" or all(one and one["every_column"] for one in shared):
        yield "Each coefficient was adjusted for all the other covariates."
        return
    # Only a fit's record tells whether the default method took every column.
    is_default = method == "stepwise" and settings["refit"] and record["version"] != "0.1.0"
    unknown = is_default and not all(one and not one["every_column"] for one in shared)
    selector = _SELECTORS[method if is_default or method != "stepwise" else "forward"]
    opening = "Where the covariates were too many to adjust for all, each" if unknown else "Each"
    yield (
        f"{opening} coefficient was estimated from an orthogonal score (Belloni, Chernozhukov and "
        f"Kaul 2017), with controls chosen by {selector} among the covariates that predict the "
        "response or the covariate in question."
    )
    counts = {
        sum(name.startswith("principal component ") for name in one["shared"])
        for one in shared
        if one
    }
    if len(counts) == 1 and (count := counts.pop()):
        yield f"The controls also held {counted(count, 'principal component')} of the covariates."
    if given(record, "keep"):
        yield "Covariates named in advance were controls in every regression."


def _variance(record: Record) -> Iterator[str]:
    each, allowed = record.get("responses") or [record], list[str]()
    if strata := record.get("strata"):
        allowed += [f"sampling in {strata:,} strata"] * (strata > 1)
    if second := record.get("second_clusters"):
        allowed.append(
            f"clustering in two ways ({range_of(each, 'clusters')} and {second:,} clusters)"
        )
    elif record.get("clusters"):
        allowed.append(f"dependence within {range_of(each, 'clusters')} clusters")
    if record.get("lags") is not None:
        panel = record.get("periods", record["n"]) < record["n"]
        source = "Driscoll and Kraay 1998" if panel else "Newey and West 1987"
        allowed.append(f"serial correlation over {counted(record['lags'], 'lag')} ({source})")
    if given(record, "fpc") and record.get("strata") and not has_gaps(record):
        allowed.append("a finite population")
    further = f", and allowed for {spelled_out(allowed, 'and')}" if allowed else ""
    yield f"Standard errors were of the sandwich form{further}."


def _inference(result: Outcome) -> Iterator[str]:
    record, columns = result.record, result.columns
    count = len(columns["name"]) // max(len(record.get("scales", ())), 1)
    if not count:
        return
    if ratio := ratio_name(result):
        yield f"Effects are given as {ratio}s."
    if count == 1:
        yield f"We give a {at_level(result, 'confidence interval')}."
        return
    start = (
        f"We give {at_level(result, 'confidence intervals')}, and a {at_level(result, 'band')} "
        f"that covers {'both' if count == 2 else f'all {count:,}'} reported coefficients at once"
    )
    if draws := record["settings"].get("draws", Settings.draws):
        yield (
            f"{start}, from a multiplier bootstrap with {draws:,} draws (Chernozhukov, "
            "Chetverikov and Kato 2013)."
        )
        adjusted = "the step-down method (Romano and Wolf 2005)"
    else:
        yield f"{start}, by Bonferroni's inequality."
        adjusted = "Holm's method (Holm 1979)"
    if "p_adjusted" in columns:
        yield f"P-values were adjusted for the family-wise error rate by {adjusted}."


def _further(result: Outcome) -> Iterator[str]:
    record, settings = result.record, result.record["settings"]
    if given(record, "test"):
        yield (
            "Joint hypotheses were tested by Wald statistics, with no adjustment for multiplicity."
        )
    if "sets" in record and not record["sets"]["withheld"]:
        apart = " for each response" * ("responses" in record)
        yield (
            "We also searched for sets of correlated covariates that each hold at least one "
            "effect, with the chance of any false set aimed at "
            f"{100 * settings['alpha']:.12g}%{apart}."
        )
    if result.command == "graph":
        yield "Two variables were joined by an edge if the band of either on the other excluded 0."
    if shares := record.get("reliabilities"):
        yield f"The fit was repeated for reliabilities from {max(shares):g} to {min(shares):g}."
    elif scales := record.get("scales"):
        yield (
            "The fit was repeated with the error variance multiplied by "
            f"{counted(len(scales), 'factor')} from {min(scales):g} to {max(scales):g}."
        )
    if check := record.get("calibration"):
        yield (
            f"We checked the coverage of this analysis on {check['runs']:,} data sets that were "
            "simulated to resemble ours."
        )
    statuses = Counter(result.columns["status"].tolist() if "status" in result.columns else ())
    del statuses["ok"], statuses["ruled-out"]
    if statuses:
        kinds = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
        yield (
            f"Diagnostics marked {counted(statuses.total(), 'estimate')} as doubtful or "
            f"unobtainable ({kinds})."
        )


def _study(result: Outcome) -> str:
    designs, recipes = (list(dict.fromkeys(result.columns[key])) for key in ("design", "recipe"))
    return (
        f"We drew {result.record['settings']['runs']:,} data sets for each setting of the "
        f"{'design' if len(designs) == 1 else 'designs'} {_names(designs)}, and fitted each "
        "with the "
        f"{'recipe' if len(recipes) == 1 else 'recipes'} {_names(recipes)}. We give the rates at "
        "which intervals and bands missed, the bias and the width, with their Monte Carlo errors."
    )
