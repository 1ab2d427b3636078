#!/usr/bin/env python3
"""Run mixed jobs on a cluster on loopback, while its processes are killed, frozen and restarted. Needs Linux.

The test fails if a job is lost, if a verdict differs from that of a run without a cluster or changes later, or if a
process ends by itself or is left behind. It also fails if memory, threads, open files or the state folder keep growing.
Processes are measured in the middle of the run, when the coordinator and one worker get no signals, and growth is
judged only if there are enough samples. Each FOLDER adds the cases of its expected.tsv, as for run.py.
"""

from __future__ import annotations

import argparse
import json
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from contenders import REPOSITORY, Case, build_lockstep
from report import markdown
from run import read_cases

FOLDERS = ["examples", "examples/notions", "cli/tests/cases", "cli/tests/netlist-cases"]
WORKER_THREADS = [2, 1, 1]
# A worker's lease, how long ended jobs are kept, and a timeout that only a hang reaches, all in seconds.
LEASE, RETENTION, PATIENCE = 3, 90, 240
# The part of the run in which the coordinator and the first worker get no signals, so that leaks in them can show.
CALM = (0.25, 0.85)
SAMPLE_INTERVAL, FEWEST_SAMPLES = 60, 8
# The growth that is allowed from the median of the second quarter of the samples to that of the last quarter: a factor,
# and a margin for noise.
TOLERANCES = {"MiB": (1.2, 4.0), "threads": (1.0, 1.0), "open files": (1.0, 1.0)}
# A check with one of these options is a series of jobs that its client submits, so it cannot be detached.
CLIENT_DRIVEN = re.compile(r"--notion[ =](align|fsm|all|delay)( |$)|--slices|--cache")

Report = dict[str, Any]


class Fault(Exception):
    """A misbehaviour of Lockstep that the test has found."""


def until(what: str, holds: Callable[[], object]) -> None:
    deadline, pause = time.monotonic() + PATIENCE, 0.02
    while not holds():
        if time.monotonic() > deadline:
            raise Fault(f"waited {PATIENCE} s in vain for {what}")
        time.sleep(pause := min(2 * pause, 0.5))


def multiplier(bits: int, left: str, right: str) -> str:
    """Returns a multiplier of two registers, as BENCH.

    Swapping its factors gives an equivalence that is hard to prove.
    """
    lines = [f"INPUT({name}{bit})\nr{name}{bit} = DFF({name}{bit})" for name in "ab" for bit in range(bits)]

    def gate(kind: str, *operands: str) -> str:
        lines.append(f"n{len(lines)} = {kind}({', '.join(operands)})")
        return f"n{len(lines) - 1}"

    zero = gate("AND", "ra0", gate("NOT", "ra0"))
    total = [zero] * 2 * bits
    for shift in range(bits):
        carry = zero
        for bit in range(shift, shift + bits):
            term = gate("AND", f"r{left}{bit - shift}", f"r{right}{shift}")
            half, both = gate("XOR", total[bit], term), gate("AND", total[bit], term)
            total[bit], carry = gate("XOR", half, carry), gate("OR", both, gate("AND", half, carry))
        total[shift + bits] = carry
    return "\n".join([*lines, *(f"OUTPUT(p{bit})\np{bit} = BUFF({net})" for bit, net in enumerate(total))]) + "\n"


def slow_cases(folder: Path) -> list[Case]:
    """Writes cases that run long enough for a signal to hit them. The widest multiplier is never decided."""
    cases = []
    for bits in (5, 6, 7, 24):
        files = [f"{bits}-ab.bench", f"{bits}-ba.bench"]
        for name, factors in zip(files, ("ab", "ba"), strict=True):
            (folder / name).write_text(multiplier(bits, factors[0], factors[1]), encoding="utf-8")
        options = ["--init", "zero", "--keep-going", "--engine", "simulate,strengthen,bmc,induction,pdr"]
        cases.append(Case(folder, files, options, "equivalent"))
    return cases


class Daemon:
    """A coordinator or a worker. It leads a process group, which also holds a worker's engine processes."""

    def __init__(self, command: list[str], log: Path, ready_text: str) -> None:
        self.command, self.log, self.ready_text = command, log, ready_text
        self.orphans_seconds = 0.0
        self.launch()

    def launch(self) -> None:
        with open(self.log, "ab") as file:
            self.log_start = file.tell()
            self.process = subprocess.Popen(self.command, stderr=file, start_new_session=True)

    def is_ready(self) -> bool:
        if self.process.poll() is not None:
            raise Fault(f"{self.log.stem} has ended by itself, with {self.process.returncode}")
        with open(self.log, "rb") as file:
            file.seek(self.log_start)
            return any(self.ready_text.encode() in line for line in file)

    def group(self) -> dict[int, float]:
        """Maps the id of each live process in the group to its CPU seconds, including those of its reaped children."""
        members = {}
        for path in Path("/proc").glob("[0-9]*"):
            with suppress(OSError, IndexError):
                fields = (path / "stat").read_text(errors="replace").rpartition(")")[2].split()
                if int(fields[2]) == self.process.pid and fields[0] != "Z":
                    members[int(path.name)] = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
        return members

    def engines(self) -> list[int]:
        return [member for member in self.group() if member != self.process.pid]

    def strike(self, victim: int, how: signal.Signals, pause: float) -> None:
        """Sends a signal to `victim`, which is the daemon or one of its engines.

        Before this returns, a frozen process is continued and a daemon that has ended is restarted.
        """
        if victim == self.process.pid and how == signal.SIGKILL:
            self.orphans_seconds += sum(seconds for member, seconds in self.group().items() if member != victim)
        with suppress(ProcessLookupError):
            os.kill(victim, how)
        if how == signal.SIGSTOP:
            time.sleep(pause)
            os.killpg(self.process.pid, signal.SIGCONT)
        elif victim == self.process.pid:
            until(f"{self.log.stem} and its engines to end", lambda: not self.group())
            code = self.process.wait()
            time.sleep(pause)
            self.launch()
            until(f"{self.log.stem} to start", self.is_ready)
            if code != (0 if how == signal.SIGTERM else -how):
                raise Fault(f"{self.log.stem} answered {how.name} with the exit code {code}")

    def sizes(self) -> dict[str, float]:
        proc_folder = Path(f"/proc/{self.process.pid}")
        status = dict(re.findall(r"^(\w+):\s+(\d+)", (proc_folder / "status").read_text(encoding="utf-8"), re.M))
        memory, files = int(status.get("RssAnon", status["VmRSS"])) / 1024, len(os.listdir(proc_folder / "fd"))
        sizes = {"MiB": memory, "threads": int(status["Threads"]), "open files": files}
        return {f"{self.log.stem}, {unit}": size for unit, size in sizes.items()}

    def close(self) -> None:
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


@dataclass(frozen=True)
class Job:
    case: Case
    report: Report
    # A time before the job was submitted, so the coordinator must keep the job for at least `RETENTION` from then.
    began: float

    def age(self) -> float:
        return time.monotonic() - self.began


def conflict(report: Report, other: Report) -> bool:
    """Tells whether two reports contradict each other in a verdict, or in the length of a shortest counterexample."""
    pairs = [(report, other), *zip(report["outputs"], other["outputs"], strict=False)]
    verdicts_differ = any(len({one["verdict"], two["verdict"]} - {"undecided"}) > 1 for one, two in pairs)
    return verdicts_differ or bool(
        report.get("shortest") and other.get("shortest") and report["cycle"] != other["cycle"]
    )


class Soak:
    def __init__(self, stack: ExitStack, binary: str, folder: Path, limit: float) -> None:
        self.binary, self.folder, self.limit = binary, folder, limit
        self.lock = threading.Lock()
        self.counts: Counter[str] = Counter()
        self.faults: list[str] = []
        self.references: dict[str, Report] = {}
        self.jobs: dict[str, Job] = {}
        # The entry of each job in `lockstep jobs list` after it ended, which must not change later.
        self.endings: dict[str, Report] = {}
        self.coordinator_up_since = 0.0

        # A socket that is bound and does not listen keeps the port from others while the coordinator is down.
        port_holder = stack.enter_context(socket.socket())
        port_holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        port_holder.bind(("127.0.0.1", 0))
        self.url = f"127.0.0.1:{port_holder.getsockname()[1]}"

        def start(name: str, ready_text: str, *words: str) -> Daemon:
            daemon = Daemon([binary, *words], folder / f"{name}.log", ready_text)
            stack.callback(daemon.close)
            until(f"{name} to start", daemon.is_ready)
            return daemon

        flags = [f"--listen={self.url}", f"--state={folder}/state", f"--lease={LEASE}s", f"--retain={RETENTION}s"]
        self.coordinator = start("coordinator", "listening on ", "coordinator", *flags)
        self.workers = [
            start(f"worker {number}", " joined ", "worker", f"--coordinator={self.url}", f"--threads={threads}")
            for number, threads in enumerate(WORKER_THREADS, 1)
        ]

    def count(self, what: str) -> None:
        with self.lock:
            self.counts[what] += 1

    def attempt(self, work: Callable[..., object], *arguments: object) -> None:
        """Calls `work` and records any fault. The run goes on, since it may reveal further faults."""
        try:
            work(*arguments)
        except (Fault, subprocess.TimeoutExpired, KeyError, json.JSONDecodeError) as fault:
            self.faults.append(f"{time.strftime('%T', time.gmtime())} {fault!r}")
            print(self.faults[-1], file=sys.stderr, flush=True)

    def run(self, words: list[str], folder: Path | None = None) -> Report:
        while True:
            began, command = time.monotonic(), [self.binary, *words, "--json"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE, check=False)
            if done.returncode in (0, 1, 3, 4):
                return dict(json.loads(done.stdout))
            # A client that starts while the coordinator is down gives up at once, so it is run again. A client that has
            # had an answer prints one of these texts, and must not fail.
            has_had_answer = "trying again" in done.stderr or "jobs watch" in done.stderr
            if has_had_answer or "cannot reach" not in done.stderr or self.coordinator_up_since < began:
                raise Fault(f"{' '.join(words)}: exit code {done.returncode}: {done.stderr.strip()}")
            self.count("Clients that started in an outage, and were run again")

    def ask(self, *words: str, folder: Path | None = None) -> Report:
        return self.run([*words, f"--cluster={self.url}"], folder)

    def reference(self, case: Case, words: list[str]) -> Report:
        key = f"{case.folder} {words}"
        if key not in self.references:
            report = self.run([*words, "--threads=1", f"--timeout={self.limit}"], case.folder)
            if report["verdict"] not in ("undecided", *case.expected.split("|")):
                raise Fault(f"{' '.join(words)}: {report['verdict']} embedded, and not {case.expected}")
            self.references[key] = report
        return self.references[key]

    def job(self, case: Case, rng: random.Random) -> None:
        words = [case.verb, *case.files, *case.options]
        reference, began = self.reference(case, words), time.monotonic()
        cuts = ["cancelled", "timed out"]
        cut = rng.choice(cuts if reference["verdict"] == "undecided" else [*cuts, *[""] * 12])
        can_detach = not CLIENT_DRIVEN.search(" ".join(words))
        cut = "timed out" if cut and not can_detach else cut
        detaches = can_detach and (cut == "cancelled" or rng.random() < 0.4)
        words += [f"--seed={rng.randrange(1000)}", f"--priority={rng.randint(-2, 2)}"]
        # A job that is to be cancelled gets a timeout too. If the reply to its first submission is lost, nobody knows
        # that job's id, and it would run for ever.
        words += [f"--timeout={rng.uniform(0.05, 0.6) if cut == 'timed out' else 30}"] if cut else []
        with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
            evidence = [f"--evidence={scratch}/evidence"] if rng.random() < 0.4 else []
            report = self.ask(*words, *(["--detach"] if detaches else evidence), folder=case.folder)
            # The timeout may come before the job has been submitted.
            if detaches and "verdict" not in report:
                if cut == "cancelled":
                    time.sleep(rng.uniform(0, 0.4))
                    self.ask("jobs", "cancel", report["job"])
                report = self.ask("jobs", "watch", report["job"], *evidence)
            verdict, name = report["verdict"], f"{' '.join(words)} (job {report.get('job')})"
            if evidence and verdict != "undecided":
                verified = self.run(["verify", f"{scratch}/evidence"])
                if not verified["valid"] or verified["verdict"] != verdict:
                    raise Fault(f"{name}: the evidence for {verdict} is {verified}")
                self.count("Checks whose evidence was verified")
        if conflict(report, reference) or verdict not in ("undecided", *case.expected.split("|")):
            raise Fault(f"{name}: {report} on the cluster, and {reference} embedded")
        if verdict == "undecided" and not cut:
            raise Fault(f"{name}: undecided, since {report['reason']}; {report['warnings']}")
        for what in ("Checks", f"Checks {cut or 'left to end'}", f"Checks {verdict}", *["Checks detached"] * detaches):
            self.count(what)
        if "job" in report:
            self.jobs[report["job"]] = Job(case, report, began)

    def strike(self, is_calm: bool, rng: random.Random) -> None:
        """Kills or freezes one or two random processes.

        At most one process of each kind is hit, so that an outage is no longer than a client that is stopping will
        wait.
        """
        for kind in rng.sample(["engine", "worker", *["coordinator"] * (not is_calm)], rng.randint(1, 2)):
            time.sleep(rng.uniform(0, rng.choice([0.06, 0.3])))
            daemons = {"engine": self.workers, "worker": self.workers[is_calm:], "coordinator": [self.coordinator]}
            daemon = rng.choice(daemons[kind])
            victims = daemon.engines() if kind == "engine" else [daemon.process.pid]
            if not victims:
                continue
            how = rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP])
            pause = rng.uniform(0, 1.5 * LEASE if how == signal.SIGSTOP else 0.8 * LEASE) * rng.choice([0.1, 1])
            self.count(f"{how.name} to {kind}s")
            self.coordinator_up_since = float("inf") if kind == "coordinator" else self.coordinator_up_since
            try:
                daemon.strike(rng.choice(victims), how, pause)
            finally:
                self.coordinator_up_since = min(self.coordinator_up_since, time.monotonic())

    def listing(self) -> dict[str, Report]:
        return {job["job"]: job for job in self.ask("jobs", "list")["jobs"]}

    def audit(self, rng: random.Random) -> None:
        """Checks that every job ends, that the coordinator keeps it, and that its result does not change."""
        until(
            "all jobs to end",
            lambda: all(summary["state"] not in ("queued", "running") for summary in self.listing().values()),
        )
        listed = self.listing()
        self.jobs = {name: job for name, job in self.jobs.items() if job.age() < RETENTION}
        lost = self.jobs.keys() - listed.keys()
        changed = [(self.endings[name], job) for name, job in listed.items() if self.endings.get(name, job) != job]
        self.jobs = {name: job for name, job in self.jobs.items() if name in listed}
        self.endings |= listed
        if lost or changed:
            raise Fault(f"jobs are lost: {sorted(lost)}, or have changed after their end: {changed}")
        # Only decided jobs are fetched, since fetching one that was cut short may start further jobs that never end.
        young = [name for name, job in self.jobs.items() if job.age() < RETENTION / 2]
        fetchable = [name for name in young if listed[name]["state"] == "settled"]
        fetchable = [name for name in fetchable if self.jobs[name].report["verdict"] != "undecided"]
        for name in rng.sample(fetchable, min(2, len(fetchable))):
            first = self.jobs[name]
            if not CLIENT_DRIVEN.search(" ".join(first.case.options)):
                again = self.ask("jobs", "fetch", name)
                if again["verdict"] != first.report["verdict"] or conflict(again, first.report):
                    raise Fault(f"job {name} was {first.report}, and is now {again}")
                self.count("Verdicts fetched again later")

    def round(self, cases: list[Case], is_calm: bool, rng: random.Random) -> None:
        with ThreadPoolExecutor(len(cases) + 1) as pool:
            work = [pool.submit(self.attempt, self.job, case, random.Random(rng.random())) for case in cases]
            work.append(pool.submit(self.attempt, self.strike, is_calm, random.Random(rng.random())))
        for future in work:
            future.result()
        for daemon in (self.coordinator, *self.workers):
            if daemon.process.poll() is not None:
                self.attempt(daemon.is_ready)
                daemon.launch()
                until(f"{daemon.log.stem} to start again", daemon.is_ready)
        self.attempt(self.audit, rng)

    def sample(self, is_calm: bool, samples: dict[str, list[float]]) -> None:
        """Samples the use of resources at rest, once the engine processes and threads kept for reuse have ended."""
        until("idle engines to end", lambda: not any(worker.engines() for worker in self.workers))
        time.sleep(2)
        sizes = {"state folder, MiB": sum(path.stat().st_size for path in (self.folder / "state").iterdir()) / 2**20}
        sizes |= self.coordinator.sizes() | self.workers[0].sizes() if is_calm else {}
        for name, size in sizes.items():
            samples.setdefault(name, []).append(size)

    def cpu_seconds(self) -> float:
        daemons = (self.coordinator, *self.workers)
        return sum(os.times()[:4]) + sum(daemon.orphans_seconds + sum(daemon.group().values()) for daemon in daemons)

    def read_logs(self) -> None:
        lines = [line for log in self.folder.glob("*.log") for line in log.read_text(errors="replace").splitlines()]
        self.faults += [
            line for line in lines if re.search("panicked|malformed|has ended: broken|cannot use the", line)
        ]
        self.counts["Jobs"] = len(self.endings)
        self.counts["Jobs resumed after a restart"] = sum(" resumed, " in line for line in lines)
        self.counts["Leases that ran out"] = sum("is dismissed: its lease ran out" in line for line in lines)
        self.counts["Tasks"] = sum(job["tasks"] for job in self.endings.values())
        self.counts["Tasks lost, and tried again"] = sum(job["lost_tasks"] for job in self.endings.values())


def growth(samples: dict[str, list[float]]) -> tuple[str, list[str]]:
    """Returns a table of the samples, and a message for each resource that has grown.

    The first quarter of the samples is warm-up, and is not judged.
    """
    rows, grown = [["At rest", "Samples", "Median in quarter 1", "2", "3", "4", "Most"]], []
    for name, sizes in samples.items():
        if len(sizes) >= FEWEST_SAMPLES:
            medians = [median(sizes[part * len(sizes) // 4 : (part + 1) * len(sizes) // 4]) for part in range(4)]
            rows.append([name, str(len(sizes)), *(f"{size:.1f}" for size in (*medians, max(sizes)))])
            factor, margin = TOLERANCES[name.partition(", ")[2]]
            if medians[3] > factor * medians[1] + margin:
                grown.append(f"{name}: grew from {medians[1]:.1f} to {medians[3]:.1f}")
    return markdown(rows) if rows[1:] else "The run was too short to judge growth.", grown


def main() -> int:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("folders", type=Path, nargs="*", metavar="FOLDER")
    cli.add_argument("--minutes", type=float, default=60)
    cli.add_argument("--load", type=float, default=0.3, help="the cores to use on average; it rests between rounds")
    cli.add_argument("--limit", type=float, default=3, help="seconds for an embedded run; slower cases are cut short")
    cli.add_argument("--only", default="", help="a regular expression on the arguments of each FOLDER's rows")
    cli.add_argument("--seed", type=int, default=0, help="for the choice of jobs and faults")
    cli.add_argument("--lockstep", type=Path, help="a binary to use, and not one built from this checkout")
    args = cli.parse_args()
    binary, rng = str(args.lockstep.resolve() if args.lockstep else build_lockstep()), random.Random(args.seed)
    small = [case for name in FOLDERS for case in read_cases(REPOSITORY / name, "") if case.expected != "error"]
    given = [
        case for case_folder in args.folders for case in read_cases(case_folder, args.only) if case.expected != "error"
    ]
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    folder = Path(tempfile.mkdtemp(prefix="lockstep-soak-"))
    print(f"The logs are in {folder}, and stay if the run fails.", file=sys.stderr)
    os.environ["LOCKSTEP_HOME"] = str(folder)
    samples: dict[str, list[float]] = {}
    with ExitStack() as stack:
        soak, slow = Soak(stack, binary, folder, args.limit), slow_cases(folder)
        proofs = [case for case in small if case.verb == "prove"]
        began = sampled = time.monotonic()
        idle_cpu = soak.cpu_seconds()
        while (part := (time.monotonic() - began) / (60 * args.minutes)) < 1:
            is_calm = CALM[0] <= part < CALM[1]
            cases = [rng.choice(rng.choice([slow, given or slow])), rng.choice(rng.choice([proofs, small]))]
            soak.round(cases + rng.sample(small, rng.randint(1, 6)), is_calm, rng)
            if time.monotonic() >= sampled + SAMPLE_INTERVAL:
                sampled = time.monotonic()
                soak.attempt(soak.sample, is_calm, samples)
                latest = ", ".join(f"{name} {sizes[-1]:.1f}" for name, sizes in samples.items())
                print(f"{part:.0%}: {soak.counts['Checks']} checks; {latest}", file=sys.stderr, flush=True)
            rested = began + min((soak.cpu_seconds() - idle_cpu) / args.load, 60 * args.minutes)
            time.sleep(max(0, rested - time.monotonic()))
        seconds, cpu = time.monotonic() - began, soak.cpu_seconds() - idle_cpu
    soak.read_logs()

    table, grown = growth(samples)
    print(f"{seconds / 60:.1f} minutes on {len(soak.references)} cases, with {cpu / seconds:.2f} cores on average.\n")
    print(markdown([["", "Count"], *([what, str(count)] for what, count in sorted(soak.counts.items()))]))
    print(f"\n{table}\n\n" + "\n".join(soak.faults + grown or ["No fault was found."]))
    if soak.faults or grown:
        return 1
    shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
