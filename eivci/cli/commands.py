"""The commands. Each imports what does its work only when it runs."""

import os

from eivci.cli.analysis import ABOUT_DATA, analyse, execute, input_paths, make_plan
from eivci.cli.command import Call, Command, Glossary
from eivci.cli.output import Output, checked_picture, note, note_written, warn
from eivci.errors import InputError
from eivci.studies.catalogue import DESIGNS

_BASE = DESIGNS["base"]
_OTHERS = "design", "out", "format", "quiet"


def _simulate(call: Call) -> None:
    from eivci.studies.simulation import write_simulation

    options = call.options
    if options["out"] == "-":
        raise InputError("eivci simulate writes several files, so --out is a folder, not -.")
    given = {name: value for name, value in options.items() if name not in _OTHERS}
    given["file_format"] = options["format"]
    written = write_simulation(
        options["design"],
        os.path.expanduser(options["out"]),
        **{name: value for name, value in given.items() if value is not None},
    )
    note(written.notes, quiet=options["quiet"])
    note_written(written.paths, quiet=options["quiet"])
    note([f"Try: {written.command}"], quiet=options["quiet"])


def _study(call: Call) -> None:
    (config,) = call.arguments
    if config in DESIGNS and not os.path.isfile(config):
        raise InputError(
            f"CONFIG is a TOML file, and {config} is a design. Save the line "
            f'design = "{config}" as study.toml, and run eivci study study.toml.'
        )
    # Only the plan knows which files CONFIG names, and making it takes no time.
    plan = make_plan(call)
    plan.prepare(1)
    record = plan.header()["record"]
    inputs = [file["path"] for file in record["inputs"]]
    execute(call, inputs, lambda: plan)


def _merge(call: Call) -> None:
    from eivci import api

    output = Output.checked(call, "merged", call.arguments)
    output.deliver(api.join_parts(call.arguments))


def _plot(call: Call) -> None:
    from eivci.report.plots import save_plot
    from eivci.store import read_outcome

    path = checked_picture(call.options["out"], input_paths(call))
    result = read_outcome(call.arguments[0])
    choices = {name: call.options[name] for name in ("title", "size", "rows", "responses")}
    save_plot(result, path, **choices)
    note(result.notes, quiet=call.options["quiet"])
    warn(result.warnings)
    note_written([path], quiet=call.options["quiet"])


def _report(call: Call) -> None:
    from pathlib import Path

    from eivci.core.atomic import stem_of
    from eivci.options.spelling import as_flags
    from eivci.report.paper import check_report, write_report
    from eivci.store import check_writable, read_outcome
    from eivci.store.saving import checked_path

    options, path = call.options, Path(call.options["out"]).expanduser()
    check_report(path)
    check_writable(path, input_paths(call))
    results = [read_outcome(name) for name in call.arguments]
    stems = [stem_of(Path(name)).removesuffix(".eivci") for name in call.arguments]
    labels = options["label"] or [f"({number}) {stem}" for number, stem in enumerate(stems, 1)]
    choices = (options[name] for name in ("title", "rows", "responses"))
    lacking = write_report(results, checked_path(path, results), labels, *choices)
    note(map(as_flags, lacking), quiet=options["quiet"])
    note_written([path], quiet=options["quiet"])


_COMMANDS = (
    Command(
        "fit",
        "Estimate coefficients, with intervals and a simultaneous band.",
        "DATA",
        f"{ABOUT_DATA}\n\n"
        "Each interval covers its own coefficient. The band covers all the coefficients in --S at "
        "once, so use it to say which differ from 0. Among near-copies, look at the sets. The "
        "result goes to a file, with the sets and a record of the run beside it, and is shown as "
        "a table on a terminal or as CSV in a pipe.",
        (
            "eivci fit data.parquet --gamma diag.csv --S 1:10",
            "eivci fit data.parquet --error-sd 0.5 --out fit.csv --plot fit.png",
            "eivci fit replicates.csv --replicates '{name}_rep{k}'",
            "eivci fit gaps.csv --mask mask.csv --S x1,6:10",
        ),
        analyse,
    ),
    Command(
        "scan",
        "Test each column in a regression of its own, with one band over all.",
        "DATA",
        f"{ABOUT_DATA}\n\n"
        "Each column in --S is adjusted for the columns in --keep and for no other, on the rows "
        "that have it. So a column can stand out for being correlated with one that has an "
        "effect: eivci fit tells them apart. The band and the adjusted p-values hold for all the "
        "columns at once, and allow for their correlation.",
        (
            "eivci scan data.parquet --gamma diag.csv --keep x1,x2 --plot scan.png",
            "eivci scan gaps.csv --mask mask.csv --draws 0",
        ),
        analyse,
    ),
    Command(
        "graph",
        "Regress each column on the others, and list the edges found.",
        "DATA",
        f"{ABOUT_DATA}\n\n"
        "One band covers the coefficients of all the regressions at once. Two columns are joined "
        "by an edge when the band of either on the other excludes 0. The edges go to a file of "
        "their own beside the result, ending in .edges.csv.",
        (
            "eivci graph data.parquet --gamma 0.25 --columns 'x?' --plot graph.png",
            "eivci graph data.parquet --gamma diag.csv --drop y --S 1:5 --out graph.csv",
        ),
        analyse,
    ),
    Command(
        "sensitivity",
        "Refit as the error variance is scaled; see which findings last.",
        "DATA",
        f"{ABOUT_DATA}\n\n"
        "The error variance is often a guess. Scale 1 is the error as stated, and 0 is none. For "
        "each coefficient, the ranges of scales over which its band excludes 0 go to a file "
        "beside the result, ending in .ranges.csv. Scales that the data contradict are marked "
        "ruled-out.",
        (
            "eivci sensitivity data.parquet --gamma diag.csv --S 1:10 --plot scales.png",
            "eivci sensitivity data.parquet --gamma 0.25 -S 1:3 --scale 0.5,1,2",
        ),
        analyse,
    ),
    Command(
        "calibrate",
        "Measure the band's coverage on simulated data like your own.",
        "DATA",
        f"{ABOUT_DATA}\n\n"
        "Give the options of your fit. Data sets are drawn with the size, correlations, noise, "
        "gaps and fitted coefficients of DATA, and the whole fit is run on each. The report says "
        "how often the band covered the truth, how often a set was false, and what this check "
        "cannot detect.",
        ("eivci calibrate data.parquet --gamma diag.csv --S 1:10 --runs 100",),
        analyse,
    ),
    Command(
        "simulate",
        "Write a simulated data set, its noise and its true coefficients.",
        "",
        "The files go in the folder DIR, and a note gives the command that fits them.",
        (
            "eivci simulate --design base --out demo",
            "eivci simulate --design base --n 500 --p 2000 --format parquet --out wide",
        ),
        _simulate,
        choices={"design": tuple(DESIGNS)},
        glossaries=(
            Glossary(
                "Designs",
                f"base has {_BASE.n} rows and {_BASE.p} covariates. The others differ as stated.",
                {name: design.about for name, design in DESIGNS.items()},
            ),
        ),
    ),
    Command(
        "study",
        "Make a Monte Carlo table of size, bias, band misses and width.",
        "CONFIG",
        "CONFIG is a TOML file that lists designs, and the recipes to fit to each, in lines such "
        "as "
        'design = ["base", "weak"] and recipes = ["default", "naive"].\n\n'
        "Progress is saved beside the result, in a file ending in .checkpoint. After an "
        "interruption, the same command carries on from there.",
        (
            "eivci study configs/paper-tables.toml",
            "eivci study configs/designs.toml --design base --runs 50 --out quick.csv",
        ),
        _study,
        choices={"design": tuple(DESIGNS)},
    ),
    Command(
        "merge",
        "Join the parts of a sharded run into one result.",
        "FILE...",
        "Each FILE is a part that a command wrote with --shard. Give them all, in any order.\n\n"
        "The result is that of the unsharded run, with one band over all of --S. If a part is "
        "missing, damaged or from another run, the message names the shards to run again.",
        ("eivci merge part-*.eivci --out fit.csv",),
        _merge,
    ),
    Command(
        "plot",
        "Draw a result file.",
        "RESULT",
        "RESULT is a file that another command wrote.\n\n"
        "A fit gives a forest plot with both the interval and the band, or a Manhattan plot if it "
        "has many coefficients. A scan gives a Manhattan or a volcano plot, and a QQ plot. A "
        "graph gives its network, and a sensitivity run its curves. "
        "Drawing needs matplotlib, which comes with eivci's plot extra.",
        (
            "eivci plot data.eivci.csv --out fit.png",
            "eivci plot fit.csv --rows 1:5 --size 120mm --title 'Main effects' -o fit.pdf",
        ),
        _plot,
    ),
    Command(
        "report",
        "Write a page with the whole analysis, or a table for a paper.",
        "RESULT...",
        "Each RESULT is a file that another command wrote.\n\n"
        "An .html report is one page that works offline: the findings, the plot, the table, what "
        "was assumed, the warnings, a methods paragraph and the command. .md, .tex and .xlsx hold "
        "the table. Several fits stand side by side, as in a journal.",
        (
            "eivci report data.eivci.csv --out report.html",
            "eivci report naive.csv fit.csv --label Naive --label Corrected -o table.tex",
        ),
        _report,
    ),
)
COMMANDS = {command.name: command for command in _COMMANDS}
"""In the order of the help."""
