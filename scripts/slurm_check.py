"""Run the sbatch examples under a private one-node Slurm, and compare with an unsharded fit.

    apt-get install slurmctld slurmd slurm-client
    python scripts/slurm_check.py

Needs eivci with its `test` extra. The daemons run as the caller, listen on loopback only, keep
their files in a temporary folder, and are ended afterwards. No installed Slurm is touched. The host
name must resolve to a loopback address. It passes as root with Debian 12's Slurm 22.05.
"""

import getpass
import ipaddress
import math
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil

ROOT = Path(__file__).resolve().parent.parent
FIT = ["fit", "data.parquet", "--gamma", "diag.csv"]

# The node claims what the examples ask for, whatever the machine has.
CONFIGURATION = """\
ClusterName=eivci
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4096
PartitionName=main Nodes={host} Default=YES State=UP
"""


def call(*command: str | Path, **variables: str) -> str:
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    require(done.returncode == 0, f"{' '.join(map(str, command))} failed: {done.stderr}")
    return done.stdout.strip()


def require(condition: object, failure: str) -> None:
    if not condition:
        raise SystemExit(f"slurm_check: {failure}")


def wait_until(condition: Callable[[], object], what: str, seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        require(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(0.25)


def free_ports() -> tuple[int, int]:
    with socket.socket() as one, socket.socket() as other:
        one.bind(("127.0.0.1", 0))
        other.bind(("127.0.0.1", 0))
        return one.getsockname()[1], other.getsockname()[1]


@contextmanager
def daemon(folder: Path, *command: str) -> Iterator[psutil.Popen]:
    with (folder / f"{command[0]}.log").open("w") as log:
        # In a session of its own, so that after Ctrl-C it is still there to cancel the jobs.
        process = psutil.Popen(command, stdout=log, stderr=log, start_new_session=True)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            process.terminate()
        for stubborn in psutil.wait_procs([process], timeout=15)[1]:
            stubborn.kill()


def listeners(process: psutil.Process) -> list[str]:
    return [link.laddr.ip for link in process.net_connections() if link.status == "LISTEN"]


def wait_for_jobs() -> None:
    wait_until(lambda: not call("squeue", "--noheader"), "the jobs")


@contextmanager
def private_slurm(folder: Path) -> Iterator[None]:
    host = socket.gethostname()
    # Slurm binds to the address of the host's name, whatever NodeAddr says.
    require(
        ipaddress.ip_address(socket.gethostbyname(host)).is_loopback,
        f"the name {host} must resolve to a loopback address, or Slurm would face the network",
    )
    controller_port, node_port = free_ports()
    user = getpass.getuser()
    (folder / "slurm.conf").write_text(
        CONFIGURATION.format(
            host=host.partition(".")[0],
            controller_port=controller_port,
            node_port=node_port,
            user=user,
            folder=folder,
        )
    )
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    for name in ("state", "spool"):
        (folder / name).mkdir()
    key = folder / "munge.key"
    key.touch(0o600)
    key.write_bytes(os.urandom(128))
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with ExitStack() as stack:
        stack.enter_context(daemon(folder, "munged", "-F", f"-S{folder}/munge.socket", *files))
        wait_until((folder / "munge.socket").exists, "munged", 30)
        for name in ("slurmctld", "slurmd"):
            process = stack.enter_context(daemon(folder, name, "-D"))
            wait_until(lambda process=process: listeners(process), name, 30)
            addresses = listeners(process)
            require(
                all(ipaddress.ip_address(address).is_loopback for address in addresses),
                f"{name} listens on {addresses}",
            )
            print(f"{name} listens on {', '.join(addresses)}")
        stack.callback(wait_for_jobs)
        stack.callback(call, "scancel", "--user", user)
        wait_until(lambda: call("sinfo", "--noheader", "--format=%T") == "idle", "the node", 60)
        yield


def submit(script: str, *arguments: str, options: tuple[str, ...] = (), **variables: str) -> str:
    return call(
        "sbatch", "--parsable", *options, ROOT / "configs" / script, *arguments, **variables
    )


def logs(job: str) -> str:
    """Wait for all jobs, and return what one of them printed, on one line."""
    wait_for_jobs()
    paths = [*Path().glob(f"eivci-{job}_*.log"), *Path().glob(f"eivci-merge-{job}.log")]
    return " ".join(word for path in sorted(paths) for word in path.read_text().split())


def merge_and_compare(array: str, out: str) -> None:
    said = logs(submit("merge.sbatch", out, options=(f"--dependency=afterany:{array}",)))
    require(Path(out).exists(), f"the merge wrote no result: {said}")
    whole, merged = pd.read_csv("whole.csv"), pd.read_csv(out)
    pd.testing.assert_frame_equal(merged, whole, rtol=1e-9, atol=1e-9)
    gap = (merged.select_dtypes("number") - whole.select_dtypes("number")).abs().max(axis=None)
    print(f"  {out}: {len(merged)} rows equal the unsharded fit's; largest difference {gap:.1e}")


def part_times() -> dict[str, int]:
    return {path.name: path.stat().st_mtime_ns for path in Path("parts").glob("*.eivci")}


def check_examples() -> None:
    call("eivci", *FIT, "--out", "whole.csv")
    print("The array, then the merge")
    merge_and_compare(submit("shards.sbatch", *FIT), "first.csv")

    print("The same again, as an array that starts at 0 and has a step")
    before = part_times()
    merge_and_compare(submit("shards.sbatch", *FIT, options=("--array=0-30:10",)), "second.csv")
    require(len(before) == 4 and part_times() == before, "finished shards were run again")
    print("  all 4 shards were skipped")

    print("Part 1 deleted and part 3 truncated")
    Path("parts/1.eivci").unlink()
    os.truncate("parts/3.eivci", 100)
    said = logs(submit("merge.sbatch", "refused.csv"))
    require("--array=1,3" in said and not Path("refused.csv").exists(), f"the merge said: {said}")
    print(f"  {said}")

    print("Those two resubmitted with plain --shard auto")
    said = logs(submit("shards.sbatch", *FIT, options=("--array=1,3",)))
    require(said.count("auto/N") == 2 and "1.eivci" not in part_times(), f"the tasks said: {said}")
    print("  both tasks refused")

    print("Those two resubmitted with --shard auto/4")
    array = submit("shards.sbatch", *FIT, options=("--array=1,3",), SHARD="auto/4")
    merge_and_compare(array, "third.csv")


def check_memory() -> None:
    print("A job that inherits the memory variable of the job that submitted it")
    ask = "from eivci.core.resources import available_memory as left; print(left() >> 20)"
    for option, stale, least, most in (
        ("--mem-per-cpu=500", "SLURM_MEM_PER_NODE", 800, 1000),
        ("--mem=700", "SLURM_MEM_PER_CPU", 500, 700),
        ("--mem=0", "SLURM_MEM_PER_NODE", 200, math.inf),
    ):
        wrapped = f"--wrap={shlex.join([sys.executable, '-c', ask])}"
        call("sbatch", "-c2", option, "--output=left.log", wrapped, **{stale: "100"})
        wait_for_jobs()
        left = Path("left.log").read_text().strip()
        require(left.isdecimal() and least < int(left) < most, f"with {option} it said: {left}")
        print(f"  2 cores, {option} and a stale {stale}=100: {left} MiB are available")


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Settings for another cluster must not send these jobs there.
    for name in list(os.environ):
        if name.startswith(("SLURM_", "SBATCH_", "SCANCEL_", "SINFO_", "SQUEUE_", "SHARD")):
            del os.environ[name]
    search = [str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"]
    os.environ["PATH"] = os.pathsep.join(search)
    for program in ("eivci", "munged", "slurmctld", "slurmd", "sbatch"):
        require(shutil.which(program), f"{program} is not installed\n\n{__doc__}")
    with tempfile.TemporaryDirectory(prefix="eivci-slurm-") as name:
        folder = Path(name)
        # munged refuses a socket that not everyone can reach.
        folder.chmod(0o711)
        os.chdir(shutil.copytree(ROOT / "sample_data", folder / "work"))
        try:
            with private_slurm(folder):
                print(call("sbatch", "--version"))
                check_examples()
                check_memory()
        except BaseException:
            for log in sorted(folder.rglob("*.log")):
                print(f"--- {log.name}\n{log.read_text()[-2000:]}", file=sys.stderr)
            raise
    print("Passed.")


if __name__ == "__main__":
    main()
