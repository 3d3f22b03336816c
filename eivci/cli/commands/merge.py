"""eivci merge"""

from eivci.cli.command import Call, Command
from eivci.cli.output import Output


def _merge(call: Call) -> None:
    from eivci import api

    output = Output.checked(call, "merged", call.arguments)
    output.deliver(api.join_parts(call.arguments))


COMMAND = Command(
    "merge",
    "Join the parts of a sharded run into one result.",
    "FILE...",
    "Each FILE is a part that a command wrote with --shard. Give them all, in any "
    "order.\n\n"
    "The result is that of the unsharded run, with one band over all of --S. If a part is "
    "missing, damaged or from another run, the message names the shards to run again.",
    ("eivci merge part-*.eivci --out fit.csv",),
    _merge,
)
