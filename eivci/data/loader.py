"""The steps from the options to a Dataset, in order."""

from contextlib import suppress

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.assigning import lay_out, y_is_table
from eivci.data.cell_errors import error_layer, read_cell_errors
from eivci.data.covariates import Covariates
from eivci.data.doubts import voice_doubts
from eivci.data.factors import describe_factor, read_clusters, stand_in_for_intercept
from eivci.data.gaps import read_with_gaps, require_rows
from eivci.data.identifiers import check_row_numbers
from eivci.data.layout import Layout
from eivci.data.mask import read_mask
from eivci.data.names import Names
from eivci.data.readings import check_readings, replicate_layers
from eivci.data.response import (
    check_response,
    open_response,
    read_own_response,
    read_response_column,
)
from eivci.data.rows import Pairing
from eivci.data.sources import Sources, keyword
from eivci.data.spec import Chooser
from eivci.data.variances import NOUNS, stated_noise
from eivci.data.visits import with_visits
from eivci.dataset import CellError, Dataset, KnownError, Noise, Replicates
from eivci.diagnostics.misstated import check_response_parts, check_two_valued, sampled_rows
from eivci.diagnostics.repeats import check_repeats
from eivci.errors import InputError, counted, nearest
from eivci.inputs import Inputs

_MOST_UNUSED = 100_000
"""Unused columns times covariates that are searched for the parts of the response."""
NOISE_OPTIONS = ("--gamma", "--error-sd", "--reliability", "--cell-sd", "--replicates")
TREATMENTS = ("anchored", "pairwise", "pooled", "drop")
NO_NOISE = """Say how the covariates of {source} are measured. Add one of:
  --gamma NUMBER|FILE        error variances; --gamma 0 if there is no error
  --error-sd NUMBER|FILE     error standard deviations
  --reliability NUMBER|FILE  var(x)/var(z), above 0 and at most 1
  --cell-sd FILE|PATTERN     a standard error for each cell
  --replicates FILE|PATTERN  further readings
  --mask FILE                which cells are observed, if gaps are filled with a number"""


def load(inputs: Inputs, *, response: bool = True, intercept: bool = True) -> Dataset:
    """Read and check everything that the options name. A graph has no response."""
    option = _noise_option(inputs)
    if not response and inputs.y is not None:
        raise InputError("--y does not apply to a graph, where each column is a response in turn.")
    sources = Sources(inputs)
    table = sources.data()
    header = Names(table.names, table.source)
    own = None
    if y_is_table(inputs.y, header):
        own = open_response(inputs.y, table, inputs.id, sources)
    layout = lay_out(table, header, inputs, sources, own.name if own else None if response else "")
    if not intercept:
        stand_in_for_intercept(layout)
    pairing = Pairing(layout, inputs, sources)
    mask = None if inputs.mask is None else read_mask(inputs.mask, layout, pairing, sources)
    layers = []
    if option == "--replicates":
        layers = replicate_layers(inputs.replicates, layout, pairing, sources)

    y, rows = None, np.arange(table.n_rows)
    if response:
        y = read_own_response(own, inputs.y, pairing) if own else read_response_column(layout, mask)
        rows = np.flatnonzero(~np.isnan(y))
        if lacking := table.n_rows - len(rows):
            sources.notes.append(
                f"Dropped {counted(lacking, 'row')} with no value of {layout.response_name!r}."
            )
    require_rows(rows, layout, f" with a value of {layout.response_name!r}")
    covariates, rows, has_gaps = read_with_gaps(
        inputs.missing, layout, rows, mask, layers, sources, y
    )
    if option is None and not has_gaps:
        raise InputError(NO_NOISE.format(source=table.source))
    if y is not None:
        y = y[rows]
        check_response(y, covariates.z, covariates.names, layout)

    targets, keep = _choose(inputs, layout, covariates, sources)
    insisted = [j for j, column in enumerate(layout.columns) if column in layout.insisted]
    allowed = {*covariates.starts[insisted].tolist(), *keep.tolist()}
    sources.warnings += check_row_numbers(
        covariates.z, rows, table.source, covariates.names, allowed
    )
    voice_doubts(layout, covariates, layers, y, sources)
    for factor in covariates.factors:
        describe_factor(factor, sources)
    clusters = None
    if inputs.cluster is not None:
        clusters = read_clusters(inputs.cluster, layout, pairing, rows, sources)

    noise: Noise
    if option in NOUNS:
        kept = np.unique(covariates.owners[keep]).tolist() if keep.size else []
        value = getattr(inputs, keyword(option))
        noise = stated_noise(option, value, layout, covariates.owners, kept, sources)
    elif option == "--cell-sd":
        layer = error_layer(inputs.cell_sd, layout, pairing, sources)
        places = covariates.starts[layer.covariates]
        noise = CellError(places, read_cell_errors(layer, layout, rows, covariates.z, places))
    elif covariates.readings is not None:
        check_readings(covariates.readings, layers, layout, sources)
        noise = Replicates(covariates.starts[layers[0].covariates], covariates.readings)
    else:
        noise = KnownError(np.zeros(len(covariates.names)))
        sources.notes.append(
            "With no noise option, the cells that are observed are taken as exact."
        )

    data = Dataset(
        z=covariates.z,
        y=y,
        names=covariates.names,
        numbers=covariates.owners + 1,
        targets=targets,
        noise=noise,
        keep=keep,
        missing=inputs.missing if has_gaps and inputs.missing in TREATMENTS[:-1] else "anchored",
        clusters=clusters,
        response=layout.response_name,
        source=table.source,
        noise_option=option and keyword(option),
        files=sources.files,
        notes=list(dict.fromkeys(sources.notes)),
        warnings=sources.warnings,
    )
    data = with_visits(data, layers, layout, rows, mask)
    data = check_response_parts(check_two_valued(data), _unused_columns(layout, rows))
    return check_repeats(data)


def _unused_columns(layout: Layout, rows: Ints) -> dict[str, Floats]:
    """Return a sample of the first columns of numbers that --drop or --columns left out."""
    found: dict[str, Floats] = {}
    for column in layout.left_out[: _MOST_UNUSED // len(layout.names) + 1][:100]:
        with suppress(InputError):
            values = layout.table.numbers([column])[rows[sampled_rows(len(rows))], 0]
            found[layout.table.names[column]] = values
    return found


def _noise_option(inputs: Inputs) -> str | None:
    """Check the options that need no file, and return the one that gives the noise."""
    for name, value in (("--id", inputs.id), ("--missing", inputs.missing)):
        if not isinstance(value, str | None):
            raise InputError(f"{name} takes text, but was given {type(value).__name__}.")
    if inputs.missing not in (None, *TREATMENTS):
        raise InputError(
            f"--missing is anchored, pairwise, pooled or drop, not {inputs.missing!r}."
            + nearest(inputs.missing or "", TREATMENTS)
        )
    given = [option for option in NOISE_OPTIONS if getattr(inputs, keyword(option)) is not None]
    if len(given) > 1:
        raise InputError(
            f"{' and '.join(given)} each describe the measurement error. Give only one of them."
        )
    return given[0] if given else None


def _choose(
    inputs: Inputs, layout: Layout, covariates: Covariates, sources: Sources
) -> tuple[Ints, Ints]:
    """Return the columns of z in S, and those that are kept."""
    count, owners = len(layout.names), covariates.owners
    is_factor = np.zeros(count, np.bool_)
    is_factor[list(layout.factors)] = True
    indicators = np.flatnonzero(is_factor[owners])
    names = Names(layout.names + [covariates.names[j] for j in indicators], layout.table.source)
    chooser = Chooser(names, count, sources.lines, why_absent=layout.why_absent)

    def columns(option: str, spec: object) -> Ints:
        chosen = np.zeros(len(names.names), np.bool_)
        chosen[list(chooser.choose(option, spec).chosen)] = True
        in_z = chosen[owners]
        in_z[indicators] |= chosen[count:]
        return np.flatnonzero(in_z)

    targets = np.arange(len(owners)) if inputs.S is None else columns("--S", inputs.S)
    if not targets.size:
        raise InputError("--S chooses no covariate. Give numbers such as 1:10, names, or all.")
    keep = indicators
    if inputs.keep is not None:
        keep = np.union1d(indicators, columns("--keep", inputs.keep))
    return targets, keep
