"""What a run assumed of the measurement error and of the gaps, in sentences for a paper."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

Record = Mapping[str, Any]
_STATED = ("gamma", "error_sd", "reliability")
_GAPS = re.compile(r"(?:^|; )((?:under )?\d+%) gaps, (\w+)$")
_SCORES = {
    "logistic": "the conditional score (Stefanski and Carroll 1987)",
    "poisson": "a corrected score (Nakamura 1990)",
    "cox": "a conditional score for the partial likelihood (Tsiatis and Davidian 2001)",
}
_TREATMENTS = {
    "anchored": (
        "by regressing each incomplete covariate on the response and on complete covariates "
        "(Anderson 1957), which assumes that gaps depend on those alone"
    ),
    "pairwise": (
        "by taking each covariance from the rows that have both columns, which assumes that they "
        "are missing completely at random"
    ),
    "pooled": (
        "by one rate for all cells (Loh and Wainwright 2012), which assumes that they are "
        "missing completely at random"
    ),
    "imputed": (
        "by multiple imputation compatible with the model (Bartlett et al. 2015), which assumes "
        "that they are missing at random"
    ),
}


def given(record: Record, *options: str) -> bool:
    """Whether the run was given any of these options."""
    return any(record["settings"].get(option) not in (None, False, []) for option in options)


def _error_described(record: Record) -> str:
    text = _GAPS.sub("", record.get("noise", {}).get("description") or "")
    return re.sub(r"(^|; )a composition of [\d,]+ parts", "", text).strip("; ")


def has_error(record: Record) -> bool:
    """Whether the run allowed for any measurement error."""
    return _error_described(record) not in ("", "no error")


def has_gaps(record: Record) -> bool:
    """Whether the run allowed for gaps, and did not drop their rows."""
    if record["command"] == "scan":
        return record["settings"].get("missing") not in (None, "drop")
    return bool(record.get("noise", {}).get("missing_share"))


def about_error(record: Record) -> Iterator[str]:
    """Yield where the error is known from, and how it was corrected for."""
    settings, noise = record["settings"], record.get("noise", {})
    family = settings.get("family", "linear")
    if any(note.startswith("Imputed dosages") for note in record["notes"]):
        yield "Imputed dosages were used as they stand, since their error is of Berkson's kind."
    if given(record, "composition"):
        yield (
            "The parts of a composition entered as centred logarithms, whose coefficients add up "
            "to 0 (Aitchison and Bacon-Shone 1984)."
        )
    if not has_error(record):
        yield "No correction for measurement error was made."
        return
    if noise.get("error_model") == "any":
        chances = ", with known unequal chances" * given(record, "validation_prob")
        yield (
            f"True values were known in a random subsample of {noise['validated']:,} "
            f"observations{chances}. "
            "The estimate from those was improved with the error-prone values of all observations "
            "(Chen and Chen 2000), which assumes nothing of the kind of error."
        )
        return
    yield from _sources(record)
    if given(record, "instrument"):
        how = {"linear": ", as in two-stage least squares", "logistic": " (Huang and Wang 2001)"}
        yield (
            "A second measurement, with an error assumed independent of the first's, served as "
            f"an instrument{how.get(family, '')}."
        )
        if re.fullmatch(r"instruments for [\d,]+ columns?", _error_described(record)):
            return
    shared = ", and shared by the rows of a group where a column was measured once for it" * given(
        record, "measured_per"
    )
    if family != "linear":
        yield (
            "The error was assumed to be additive, Gaussian and unrelated to the true "
            f"values{shared}, and was corrected for by {_SCORES[family]}."
        )
        return
    modified = ", with a modification for small samples" * bool(settings.get("refit"))
    yield (
        f"The error was assumed to be additive and unrelated to the true values{shared}, and was "
        f"corrected for by subtracting its covariance from the second moments{modified} (Fuller "
        "1987)."
    )


def _sources(record: Record) -> Iterator[str]:
    laboratory = given(record, "counts", "qc", "instrument")
    if "reliabilities" in record:
        yield (
            "No measurement error was stated, so every covariate with over two values was given "
            "the same reliability."
        )
    elif given(record, *_STATED) and not any(
        str(record["settings"].get(one)) in ("0", "0.0") for one in _STATED
    ):
        whose = (
            "Any measurement error of the other covariates"
            if laboratory
            else "The measurement error"
        )
        size = "" if laboratory else f" ({_error_described(record)})"
        if given(record, "noise_df"):
            yield (
                f"{whose} was estimated in another sample{size}, and the intervals allow for that "
                "estimate's uncertainty."
            )
        else:
            yield f"{whose} was taken as known{size}."
    sources = {
        "cell_sd": "Each measurement came with a standard error, which gave its error variance.",
        "replicates": (
            "The measurement error was estimated from repeated readings, and the intervals allow "
            "for that."
        ),
        "true_values": (
            "The measurement error was estimated from a subsample with true values, and the "
            "intervals allow for that."
        ),
        "counts": (
            "Read counts were taken as Poisson about each sample's depth times the true "
            "abundance, whose logarithm was the covariate."
        ),
        "qc": (
            "Error variances were estimated from repeated runs of a pooled sample, and from ten "
            "covariates on were shrunk towards one law (Smyth 2004)."
        ),
    }
    yield from (sentence for option, sentence in sources.items() if given(record, option))


def about_gaps(record: Record) -> Iterator[str]:
    """Yield what was done about missing values, if there were any."""
    settings, noise = record["settings"], record.get("noise", {})
    if record["command"] == "scan" and not has_gaps(record):
        yield "Each regression used the observations that had all its variables."
    elif record["command"] == "scan":
        imputed = settings["family"] != "linear" or noise.get("error_model") == "any"
        yield (
            "Any missing covariates were allowed for "
            f"{_TREATMENTS['imputed' if imputed else settings['missing']]}."
        )
    elif found := _GAPS.search(noise.get("description") or ""):
        how = _TREATMENTS[found[2]]
        how = how.replace("on the response and ", "") if record["command"] == "graph" else how
        yield f"Missing covariates ({found[1]} of the values) were allowed for {how}."
    elif any(re.search(r"Dropped [\d,]+ rows? with gaps", note) for note in record["notes"]):
        yield "Observations with a missing covariate were left out."
