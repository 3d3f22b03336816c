"""Reaching a Dask scheduler by its address, its scheduler file, or the caller's own client."""

import asyncio
import json
import logging
import os
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from eivci.errors import EivciError, InputError
from eivci.execution.plan import Scheduler

PATIENCE = 5.0
"""Seconds after which a wait is announced."""
_POLL_SECONDS = 0.2
_Answer = TypeVar("_Answer")

_ADDRESS = re.compile(r"([a-z]+://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+):(?P<port>[0-9]{1,5})")
_LONGEST_FILE = 1_000_000


@contextmanager
def connected(scheduler: Scheduler) -> Iterator[tuple[Any, str]]:
    """Yield a client and its scheduler's address. A client that the caller gave stays open."""
    # Whoever has a client has imported Dask.
    if isinstance(scheduler, getattr(sys.modules.get("distributed"), "Client", ())):
        yield scheduler, _address_of_client(scheduler)
        return
    address = _address(scheduler)
    client = _connect(address)
    with _closing_quietly(client):
        yield client, address


def time_allowed(kind: str) -> float:
    """Return the seconds of Dask's own setting for "connect", or for an answer over "tcp"."""
    import dask

    return float(dask.utils.parse_timedelta(dask.config.get(f"distributed.comm.timeouts.{kind}")))


def announce(text: str) -> None:
    """Say what the run is waiting for."""
    logging.getLogger("eivci").warning("%s", text, extra={"waiting": True})


def answered(
    address: str,
    ask: Callable[[], _Answer],
    kind: str = "tcp",
    is_connected: Callable[[], bool] = lambda: True,
) -> _Answer:
    """Return the outcome of a call to a scheduler. Dask would wait for ever on one that is frozen.

    The call has a thread of its own, which also suits a notebook, whose event loop is running.
    """
    outcome = Future[_Answer]()

    def call() -> None:
        try:
            outcome.set_result(ask())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    seconds, who, began = time_allowed(kind), f"The Dask scheduler at {address}", time.monotonic()
    is_announced = False
    while not wait([outcome], _POLL_SECONDS).done:
        if not is_connected():
            raise ConnectionError
        # A call that keeps to the same limit by itself has a better message.
        if (waited := time.monotonic() - began) > seconds + 1:
            raise EivciError(
                f"{who} has not answered for {seconds:g} seconds. If it is only busy, raise "
                f"Dask's setting distributed.comm.timeouts.{kind}."
            )
        if waited > PATIENCE and not is_announced:
            announce(f"{who} does not answer. Waiting for up to {seconds:g} seconds.")
            is_announced = True
    return outcome.result()


def answered_to(client: Any, ask: Callable[[], _Answer]) -> _Answer:
    """The same for a client's call, which fails at once if its connection is lost."""
    if client.status != "running":
        raise ConnectionError
    return answered(client.scheduler.address, ask, "tcp", lambda: client.status == "running")


def require_same_versions(who: str, versions: dict[str, Any]) -> None:
    """Refuse another Python or Dask, given what `distributed.versions.get_versions` says there.

    Code that is pickled by value can crash another Python, and Dask's messages change often.
    """
    import distributed

    python = ".".join(versions["host"]["python"].split(".")[:2])
    for program, theirs, ours in (
        ("Python", python, f"{sys.version_info.major}.{sys.version_info.minor}"),
        ("Dask", versions["packages"]["distributed"], distributed.__version__),
    ):
        if theirs != ours:
            raise EivciError(
                f"{who} runs {program} {theirs}, and this is {program} {ours}. "
                "Start it from the same environment as eivci."
            )


def _address_of_client(client: Any) -> str:
    if client.asynchronous:
        raise InputError("`scheduler` is an asynchronous Dask client. Give an ordinary one.")
    if client.status != "running":
        raise InputError("`scheduler` is a Dask client that is closed. Give one that is open.")
    address = client.scheduler.address
    versions = answered(address, lambda: client.sync(client.scheduler.versions))
    require_same_versions(f"The Dask scheduler at {address}", versions)
    return address


def _address(scheduler: Scheduler) -> str:
    # Given no address, Dask would start a cluster itself; given no file, it would wait for ever.
    if _is_address(scheduler):
        return scheduler
    if isinstance(scheduler, str | os.PathLike):
        path = os.path.expanduser(os.fsdecode(scheduler))
        if isinstance(scheduler, os.PathLike) or path.endswith(".json") or os.path.isfile(path):
            return _address_in(path)
    raise InputError(
        "`scheduler` is the address of a Dask scheduler, as tcp://HOST:PORT, or its scheduler "
        f"file, not {scheduler!r}."
    )


def _is_address(text: object) -> bool:
    match = _ADDRESS.fullmatch(text) if isinstance(text, str) else None
    return match is not None and 0 < int(match["port"]) < 2**16


def _address_in(path: str) -> str:
    try:
        with open(path, "rb") as file:
            address = json.loads(file.read(_LONGEST_FILE))["address"]
    except OSError as error:
        raise InputError(
            f"Cannot read the scheduler file {path}: {error.strerror}. Dask writes it as its "
            "scheduler starts, and removes it as that stops."
        ) from None
    except (KeyError, RecursionError, TypeError, ValueError):
        address = None
    if not _is_address(address):
        raise InputError(
            f"{path} is not a Dask scheduler file: it holds no address. Give `scheduler` the file "
            "that the scheduler wrote, or its address."
        )
    return address


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError(
            '`scheduler` needs Dask, which is not installed. Run pip install ".[dask]" in the '
            "folder of eivci's source, or pip install distributed."
        ) from None
    seconds = time_allowed("connect")
    if error := answered(address, lambda: asyncio.run(_greet(address, seconds)), "connect"):
        raise error
    try:
        with warnings.catch_warnings():
            # The versions that matter are checked for each worker, with a message of our own.
            warnings.simplefilter("ignore", VersionMismatchWarning)
            return answered(address, lambda: Client(address, set_as_default=False, name="eivci"))
    except (ImportError, OSError) as error:
        raise EivciError(f"Cannot connect to the Dask scheduler at {address}: {error}") from None


async def _greet(address: str, seconds: float) -> EivciError | None:
    """Check that a scheduler answers. A Client would wait for ever on a port that stays silent."""
    from distributed import Security, rpc
    from distributed.comm.registry import get_backend

    try:
        if "://" in address:
            get_backend(address.partition(":")[0])
        arguments = Security().get_connection_args("client")
    except Exception as error:
        return InputError(f"Cannot use `scheduler={address!r}`: {error}")
    cause = ""
    try:
        async with asyncio.timeout(seconds), rpc(address, connection_args=arguments) as server:
            if "workers" in await server.identity():
                require_same_versions(f"The Dask scheduler at {address}", await server.versions())
                return None
    except EivciError as error:
        return error
    except Exception as error:
        # Another kind of server makes Dask fail in any number of ways; only TLS's are telling.
        if address.startswith(("tls:", "wss:")) and str(error):
            cause = f" ({error})"
    return EivciError(
        f"No Dask scheduler answered at {address}{cause}. Check that it is running, and that this "
        "is the address it printed, not its dashboard's or a worker's."
    )


@contextmanager
def _closing_quietly(client: Any) -> Iterator[None]:
    """Close the client at the end, and keep the tracebacks of a lost connection out of the log."""

    def is_news(record: logging.LogRecord) -> bool:
        error = record.exc_info and record.exc_info[1]
        return not isinstance(error, OSError | asyncio.CancelledError)

    # A logger's filters miss its children's records, which its handlers do see.
    logs = [*logging.getLogger("distributed").handlers, logging.getLogger("tornado.application")]
    for log in logs:
        log.addFilter(is_news)
    try:
        yield
    finally:
        with suppress(OSError):
            client.close(timeout=PATIENCE if client.status == "running" else _POLL_SECONDS)
        # Dask would try again as the client is collected, and wait twice its own time-out.
        client.status = "closed"
        for log in logs:
            log.removeFilter(is_news)
