"""The file that holds a shard's work, or a checkpoint.

    eivci-part 4                    the format version
    {"shard": 2, "shards": 8, ...}  one line of JSON
    arrays                          in NumPy's .npy format, in the order of the JSON's "arrays"
    32 bytes                        the SHA-256 of all that comes before

Nothing in it is pickled, so reading a part runs no code.
"""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eivci.core.atomic import atomic_write
from eivci.core.outcome import Piece
from eivci.core.statuses import STATUS
from eivci.errors import InputError
from eivci.execution.plan import Plan
from eivci.version import __version__

PART_FORMAT = 4
PART_MAGIC = b"eivci-part "
_DIGEST_BYTES = 32
_ADDED_IN = {
    **dict.fromkeys(("unadjusted", "dependent", "repeated", "selective", "misstated"), 2),
    "coded": 3,
    **dict.fromkeys(
        ("dynamic", "few-events", "few-reads", "unvalidated", "unsolved", "separated"), 4
    ),
}
"""The format that first had each status. Codes count the statuses that a format has."""


class UnusablePart(InputError):
    """A file that is damaged, or is no part at all."""


@dataclass(frozen=True, eq=False)
class Part:
    """The outcome of units `start` to `stop` − 1 of a run."""

    identity: dict[str, Any]
    """From `identify`: equal in all parts of one run."""
    shard: int
    shards: int
    start: int
    stop: int
    header: dict[str, Any]
    piece: Piece


def identify(plan: Plan) -> dict[str, Any]:
    """Return the plan's identity as it reads back from a file. Versions must not be mixed."""
    return json.loads(json.dumps({**plan.identity(), "units": plan.units, "version": __version__}))


def differences(found: dict[str, Any], wanted: dict[str, Any]) -> str:
    """Say how one identity differs from another, as "seed (1, not 0)", or return ""."""
    phrases = []
    for name in dict.fromkeys([*wanted, *found]):
        one, other = (json.dumps(side.get(name), sort_keys=True) for side in (found, wanted))
        if one != other:
            # Checksums and long lists would tell the reader nothing.
            short = max(len(one), len(other)) <= 30
            phrases.append(f"{name} ({one}, not {other})" if short else name)
    return ", ".join(phrases)


def write_part(part: Part, path: Path) -> None:
    """Write the whole file or nothing."""
    facts = {name: value for name, value in vars(part).items() if name != "piece"}
    body = io.BytesIO()
    body.write(b"%b%d\n" % (PART_MAGIC, PART_FORMAT))
    body.write(json.dumps({**facts, "arrays": list(part.piece)}).encode() + b"\n")
    for array in part.piece.values():
        np.lib.format.write_array(body, np.asarray(array), allow_pickle=False)
    with atomic_write(path) as file:
        file.write(body.getbuffer())
        file.write(hashlib.sha256(body.getbuffer()).digest())


def read_part(path: Path) -> Part:
    """Read and verify a part. UnusablePart if it is not sound, InputError if it cannot be read."""
    try:
        with path.open("rb") as file:
            opening = file.read(len(PART_MAGIC))
            if not PART_MAGIC.startswith(opening):
                raise UnusablePart(f"{path} is not a part written by `shard`.")
            content = opening + file.read()
    except FileNotFoundError:
        raise UnusablePart(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if hashlib.sha256(memoryview(content)[:-_DIGEST_BYTES]).digest() != content[-_DIGEST_BYTES:]:
        raise UnusablePart(f"{path} is truncated or damaged.")
    body = io.BytesIO(content)
    try:
        version = int(body.readline()[len(PART_MAGIC) :])
        if 1 <= version <= PART_FORMAT:
            facts = json.loads(body.readline())
            names = facts.pop("arrays")
            piece = {name: np.lib.format.read_array(body, allow_pickle=False) for name in names}
            return Part(**facts, piece=_migrated(piece, version))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise UnusablePart(f"{path} is not a part written by `shard`.") from None
    raise InputError(
        f"{path} is a part of format {version}, and eivci {__version__} reads formats up to "
        f"{PART_FORMAT}. Upgrade eivci."
    )


def _migrated(piece: Piece, version: int) -> Piece:
    """Earlier formats had fewer statuses and Wald's intervals. The first had no row's freedom."""
    codes = np.array([code for name, code in STATUS.items() if _ADDED_IN.get(name, 1) <= version])
    # A sensitivity run has the arrays of each scale under its number, as in 2.status.
    for scale in [name.removesuffix("status") for name in piece if name.endswith("status")]:
        status = piece[scale + "status"] = codes[piece[scale + "status"]]
        for name in "freedom", "validated_std_error":
            piece.setdefault(scale + name, np.full(len(status), np.nan))
        piece.setdefault(scale + "shape", np.zeros((len(status), 3)))
    return piece
