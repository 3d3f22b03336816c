"""The options that say where the work is done, where its result goes, and how it is drawn."""

from eivci.core.checking import choice
from eivci.options.record import ANALYSES, Files, Group, Kind, Option, Role

_WITH_RESULT = (*ANALYSES, "study", "merge")
_RESULT = (
    "The result: .csv, .tsv, .parquet or .json, with .gz for text; or - for standard output. "
    "Default: "
)
LAYOUTS = ("eivci", "gwas-ssf")


def check_layout(layout: object) -> bool:
    """Return whether the GWAS Catalog's layout is asked for."""
    return layout is not None and choice("layout", layout, LAYOUTS) == "gwas-ssf"


OUTPUT = Group(
    "Output",
    (*_WITH_RESULT, "simulate", "plot", "report"),
    (
        Option(
            "out",
            Role.RUNNING,
            Kind.TEXT,
            "FILE",
            _RESULT + "NAME.eivci.csv here, for an input called NAME.*.",
            help_in={"merge": _RESULT + "merged.eivci.csv."},
            files=Files.WRITTEN,
            only=_WITH_RESULT,
            short="-o",
            instead="Save the result with result.save(path).",
        ),
        Option(
            "out",
            Role.RUNNING,
            Kind.TEXT,
            "DIR",
            "The folder, made if need be.",
            files=Files.WRITTEN,
            only=("simulate",),
            short="-o",
            required=True,
            instead="The data are returned as arrays.",
        ),
        Option(
            "out",
            Role.RUNNING,
            Kind.TEXT,
            "FILE",
            "The picture: .png, .svg or .pdf.",
            files=Files.WRITTEN,
            only=("plot",),
            short="-o",
            required=True,
            instead="Save the figure that result.plot() returns.",
        ),
        Option(
            "out",
            Role.RUNNING,
            Kind.TEXT,
            "FILE",
            "The report: .html for a page, or .md, .tex or .xlsx for the table.",
            files=Files.WRITTEN,
            only=("report",),
            short="-o",
            required=True,
            instead="Write it with result.report(path).",
        ),
        Option(
            "format",
            Role.RUNNING,
            Kind.TEXT,
            "TYPE",
            "csv (default) or parquet.",
            only=("simulate",),
            choices=("csv", "parquet"),
            instead="The data are returned as arrays.",
        ),
        Option(
            "format",
            Role.RUNNING,
            Kind.TEXT,
            "TYPE",
            "What standard output or a pipe gets: csv (default), tsv or json.",
            only=_WITH_RESULT,
            choices=("csv", "tsv", "json"),
            instead="Save the result with result.save(path), whose name gives the type.",
        ),
        Option(
            "layout",
            Role.RUNNING,
            Kind.TEXT,
            "NAME",
            "gwas-ssf writes the markers in the GWAS Catalog's format, with the whole result "
            "beside them. Default: eivci.",
            python="It applies when the result is saved.",
            only=("fit", "scan", "merge"),
            choices=LAYOUTS,
        ),
        Option(
            "strict",
            Role.RUNNING,
            Kind.SWITCH,
            "",
            "Write the result, and exit with status 3 if any row is not ok.",
            only=("fit", "scan", "graph", "sensitivity", "merge"),
            instead="Look at result.table.status.",
        ),
        Option(
            "plot",
            Role.RUNNING,
            Kind.TEXT,
            "FILE",
            "Also draw the result: .png, .svg or .pdf.",
            files=Files.WRITTEN,
            only=_WITH_RESULT,
            instead="Draw the result with result.plot().",
        ),
        Option(
            "covariance",
            Role.RUNNING,
            Kind.TEXT,
            "FILE",
            "Also write the covariance matrix of the estimates, if the shards were given "
            "`covariance`.",
            files=Files.WRITTEN,
            only=("merge",),
        ),
        Option(
            "quiet",
            Role.RUNNING,
            Kind.SWITCH,
            "",
            "Show no notes, progress or table. Warnings are still shown.",
            short="-q",
            instead="The Python functions print nothing but their warnings.",
        ),
    ),
)

RUNNING = Group(
    "Running",
    (*ANALYSES, "study"),
    (
        Option(
            "jobs",
            Role.RUNNING,
            Kind.WHOLE,
            "N",
            "Cores to use. Default: all that are granted.",
            short="-j",
        ),
        Option(
            "memory",
            Role.RUNNING,
            Kind.TEXT,
            "SIZE",
            "The most memory to hold at once, as 4G, 500MB or 1.5GiB, where G is 10^9 bytes. "
            "Default: all that is granted.",
            python="Also a number of bytes.",
        ),
        Option(
            "scheduler",
            Role.RUNNING,
            Kind.TEXT,
            "ADDRESS",
            "Run on the Dask cluster at this address.",
            python="Also a Dask Client, or the path of a scheduler file.",
            files=Files.READ,
        ),
        Option(
            "shard",
            Role.RUNNING,
            Kind.TEXT,
            "K/N|auto",
            "Do part K of N, for eivci merge; auto reads Slurm's array variables, and "
            "auto/N takes only K from them. Needs `out`, which may hold {shard}.",
            choices=("auto",),
            instead="Use `jobs` or `scheduler`.",
        ),
        Option(
            "force",
            Role.RUNNING,
            Kind.SWITCH,
            "",
            "With `shard`, replace a part that was made from other data or options.",
            instead="It replaces a shard, which only the command line makes.",
        ),
        Option(
            "config",
            Role.RUNNING,
            Kind.TEXT,
            "FILE",
            "Read any of these options from a TOML file. Flags win.",
            files=Files.READ,
            only=ANALYSES,
            instead="Pass the file's keys as keywords, as in **tomllib.load(file).",
        ),
    ),
)
PICTURE = Group(
    "Picture",
    ("plot",),
    (
        Option(
            "rows",
            Role.RUNNING,
            Kind.SPEC,
            "SPEC",
            "Draw only these coefficients, in this order: names, globs, numbers as in the column "
            "index, or @FILE. For a graph, the nodes; for a study, the designs.",
        ),
        Option(
            "responses", Role.RUNNING, Kind.SPEC, "SPEC", "Draw only these of several responses."
        ),
        Option(
            "title",
            Role.RUNNING,
            Kind.TEXT,
            "TEXT",
            "The title. An empty one leaves the whole heading out. Default: the finding.",
            may_be_empty=True,
        ),
        Option(
            "size",
            Role.RUNNING,
            Kind.TEXT,
            "WIDTH[xHEIGHT]",
            "In inches, unless mm or cm follows, as in 7x4 or 120mm. Default: 7 inches wide, and "
            "as high as the rows need.",
        ),
    ),
)


REPORT = Group(
    "Report",
    ("report",),
    (
        Option(
            "label",
            Role.RUNNING,
            Kind.SEVERAL,
            "TEXT",
            "A name for each result in turn (repeatable). Default: the files' names.",
        ),
        Option(
            "title",
            Role.RUNNING,
            Kind.TEXT,
            "TEXT",
            "The page's title, or the table's caption. Default: the model.",
        ),
        Option(
            "rows",
            Role.RUNNING,
            Kind.SPEC,
            "SPEC",
            "Put only these coefficients in the table, in this order.",
        ),
        Option(
            "responses",
            Role.RUNNING,
            Kind.SPEC,
            "SPEC",
            "Put only these of several responses there.",
        ),
    ),
)
