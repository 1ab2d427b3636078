"""A Slurm of one node on loopback, with its own ports, key and state."""

import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from common import PATIENCE, Word, attempt, run, until

# The node claims more CPUs and memory than it has, and no cgroup confines a job. So a worker can learn its allocation
# only from Slurm's environment variables.
CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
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
MessageTimeout=60
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=500
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=8000
PartitionName=open Nodes=localhost Default=YES State=UP
PartitionName=gated Nodes=localhost State=DOWN
"""


def can_stay_on_loopback() -> bool:
    entries = [line.partition("#")[0].split() for line in Path("/etc/hosts").read_text().splitlines()]
    addresses = [entry[0] for entry in entries if socket.gethostname() in entry[1:]]
    return bool(addresses) and all(address.startswith("127.") for address in addresses)


def free_ports() -> list[int]:
    """Finds two free ports below the kernel's ephemeral range, so that no connection takes one before Slurm does."""
    ports: list[int] = []
    for port in range(16817, 17817):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        ports.append(port)
        if len(ports) == 2:
            break
    return ports


def listening(process: int) -> list[str]:
    """Returns the addresses on which a process listens for TCP, in the hexadecimal form of /proc/net/tcp."""
    sockets = set()
    for descriptor in Path(f"/proc/{process}/fd").iterdir():
        with suppress(FileNotFoundError):
            sockets.add(os.readlink(descriptor).removeprefix("socket:").strip("[]"))
    tables = [path.read_text() for path in Path("/proc/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table.splitlines()[1:]]
    return [row[1].split(":")[0] for row in rows if row[3] == "0A" and row[9] in sockets]


@contextmanager
def daemon(folder: Path, name: str, *flags: Word) -> Iterator[int]:
    with (folder / f"{name}.out").open("w") as log:
        process = subprocess.Popen([name, *flags], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        yield process.pid
    except BaseException:
        print((folder / f"{name}.out").read_text()[-3000:])
        raise
    finally:
        process.kill()
        process.wait(PATIENCE)


def queue(*flags: str) -> list[str]:
    return run("squeue", "--all", "--array", "--noheader", *flags).splitlines()


def drain() -> None:
    run("scancel", "--user=root")
    until("an empty queue", lambda: not queue())


@contextmanager
def running(folder: Path) -> Iterator[None]:
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, ports=free_ports()))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with ExitStack() as stack:
        stack.enter_context(daemon(folder, "munged", "-F", "--force", f"--socket={folder}/munge.socket", *files))
        until("munged", lambda: attempt("munge", "--no-input", f"--socket={folder}/munge.socket").returncode == 0)
        for name, *flags in (["slurmctld", "-D"], ["slurmd", "-D", "-N", "localhost"]):
            process = stack.enter_context(daemon(folder, name, *flags))
            addresses = until(name, partial(listening, process))
            assert all(address[6:] == "7F" for address in addresses), f"{name} listens beyond loopback: {addresses}"
        until(
            "an idle node", lambda: attempt("sinfo", "--noheader", "--Node", "--format=%t").stdout.startswith("idle\n")
        )
        yield
