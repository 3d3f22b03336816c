"""eivci plot"""

from eivci.cli.analysis import input_paths
from eivci.cli.command import Call, Command
from eivci.cli.output import checked_picture, note, note_written, warn


def _plot(call: Call) -> None:
    from eivci.report.plots import save_plot
    from eivci.store import read_result

    path = checked_picture(call.options["out"], input_paths(call))
    result = read_result(call.arguments[0])
    choices = {name: call.options[name] for name in ("title", "size", "rows", "responses")}
    save_plot(result, path, **choices)
    note(result.notes, quiet=call.options["quiet"])
    warn(result.warnings)
    note_written([path], quiet=call.options["quiet"])


COMMAND = Command(
    "plot",
    "Draw a result file.",
    "RESULT",
    "RESULT is a file that another command wrote.\n\n"
    "A fit gives a forest plot with both the interval and the band, or a Manhattan plot if it has "
    "many coefficients. A graph gives its network, and a sensitivity run its curves. Drawing needs "
    "matplotlib, which comes with eivci's plot extra.",
    (
        "eivci plot data.eivci.csv --out fit.png",
        "eivci plot fit.csv --rows 1:5 --size 120mm --title 'Main effects' -o fit.pdf",
    ),
    _plot,
)
