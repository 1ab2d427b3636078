#!/usr/bin/env python3
"""Compare one worker with two, a cluster with an embedded run, and sharing invariants with not sharing them.

FOLDER has an expected.tsv of pairs, as for run.py, or else AIGER models, each proved with --keep-going.
"""

from __future__ import annotations

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from contenders import REPOSITORY, build_lockstep
from report import markdown
from run import read_cases as read_expected

# Each comparison has a baseline, a contender, and the baseline's time in seconds from which a case counts as long.
COMPARISONS = {
    "two workers against one": ("1 worker", "2 workers", 1.0),
    "cluster against embedded": ("embedded", "cluster", 5.0),
    "sharing on against off": ("no sharing", "embedded", 1.0),
}
# The clusters to start, each with the number of threads of each of its workers.
FARMS = {"1 worker": [1], "2 workers": [1, 1], "cluster": [2]}


@dataclass(frozen=True)
class Case:
    name: str
    arguments: list[str]
    expected: str | None


@dataclass(frozen=True)
class Run:
    verdicts: list[str]
    seconds: float
    # The progress lines of the run, each as its time in seconds and the number of outputs decided by then.
    progress: list[tuple[float, int]]

    def decided(self) -> int:
        return sum(verdict != "undecided" for verdict in self.verdicts[1:])

    def time_to(self, count: int) -> float:
        return next((seconds for seconds, decided in self.progress if decided >= count), self.seconds)


def times(case: Case, first: Run, second: Run) -> tuple[float, float] | None:
    """Returns the two runs' times for the same amount of work, or None if there is no such work to compare.

    For a pair of designs, that is the time to the verdict. For a model, it is the time to decide as many properties as
    both runs reached.
    """
    if case.expected is not None:
        return None if first.verdicts[0] == second.verdicts[0] == "undecided" else (first.seconds, second.seconds)
    count = min(first.decided(), second.decided())
    return (first.time_to(count), second.time_to(count)) if count else None


@contextmanager
def daemon(command: list[str], log: Path, ready_text: str) -> Iterator[str]:
    """Runs a process in the background. Waits for `ready_text` in its log, and yields the rest of that line."""
    with open(log, "w", encoding="utf-8") as file, subprocess.Popen(command, stderr=file) as process:
        try:
            while not (found := re.search(f"{ready_text}(.*)\n", log.read_text(encoding="utf-8"))):
                if process.poll() is not None:
                    sys.exit(log.read_text(encoding="utf-8"))
                time.sleep(0.02)
            yield found[1]
        finally:
            process.terminate()


def start_farm(stack: ExitStack, binary: str, folder: Path, workers: list[int]) -> str:
    folder.mkdir()
    command = [binary, "coordinator", "--listen", "127.0.0.1:0", "--state", str(folder / "state")]
    url = stack.enter_context(daemon(command, folder / "coordinator.log", "listening on "))
    for number, threads in enumerate(workers):
        command = [binary, "worker", "--coordinator", url, "--threads", str(threads)]
        stack.enter_context(daemon(command, folder / f"{number}.log", " joined "))
    return url


def measure(command: list[str], folder: Path) -> Run:
    started = time.perf_counter()
    done = subprocess.run([*command, "--json", "--verbose"], cwd=folder, capture_output=True, text=True, check=False)
    seconds, report = time.perf_counter() - started, json.loads(done.stdout)
    if report["verdict"] == "error":
        sys.exit(f"{' '.join(command)}: {report['message']}")
    progress = [(float(at), int(count)) for at, count in re.findall(r"^([\d.]+) s: (\d+) of", done.stderr, re.M)]
    return Run([report["verdict"], *(output["verdict"] for output in report["outputs"])], seconds, progress)


def time_to_idle(binary: str, url: str) -> float:
    """Measures how long the workers take, after a verdict, to stop the engines that are still running."""
    started, command = time.perf_counter(), [binary, "jobs", "workers", "--cluster", url, "--json"]
    while any(worker["running"] for worker in json.loads(subprocess.check_output(command))["workers"]):
        pass
    return time.perf_counter() - started


def capacity() -> float:
    """How much more work the machine does in two busy processes than in one."""

    def together(count: int) -> float:
        started = time.perf_counter()
        for process in [subprocess.Popen([sys.executable, "-c", "sum(range(10**8))"]) for _ in range(count)]:
            process.wait()
        return time.perf_counter() - started

    return geometric_mean(2 * together(1) / together(2) for _ in range(3))


def summary(cases: list[Case], runs: dict[str, list[Run]]) -> str:
    rows = [["", "Speed-up", "Cases", "On long cases", "Long cases", "Outputs decided"]]
    for name, (baseline, contender, long) in COMPARISONS.items():
        both = [pair for pair in map(times, cases, runs[baseline], runs[contender]) if pair]
        rows.append([name])
        for chosen in (both, [pair for pair in both if pair[0] >= long]):
            ratios = [before / max(after, 0.005) for before, after in chosen if before > 0]
            rows[-1] += [f"{geometric_mean(ratios):.2f}" if ratios else "-", str(len(ratios))]
        rows[-1].append(" against ".join(str(sum(map(Run.decided, runs[one]))) for one in (contender, baseline)))
    return markdown(rows)


def disagrees(case: Case, runs: list[Run]) -> bool:
    allowed = {"undecided", *(case.expected or runs[0].verdicts[0]).split("|")}
    outputs = zip(*(run.verdicts for run in runs), strict=True)
    is_wrong = case.expected is not None and any(run.verdicts[0] not in allowed for run in runs)
    return is_wrong or any(len(set(verdicts) - {"undecided"}) > 1 for verdicts in outputs)


def read_cases(folder: Path, only: str) -> list[Case]:
    if (folder / "expected.tsv").exists():
        return [Case(c.name, [c.verb, *c.files, *c.options], c.expected) for c in read_expected(folder, only)]
    models = [path.name for path in sorted(folder.glob("*.aig")) if re.search(only, path.name)]
    return [Case(name, ["prove", name, "--keep-going"], None) for name in models]


def main() -> int:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cli.add_argument("folder", type=Path)
    cli.add_argument("--limit", type=float, default=20, help="seconds for each run")
    cli.add_argument("--only", default="", help="a regular expression on a case's arguments")
    cli.add_argument("--lockstep", type=Path, help="a binary to use, and not one built from this checkout")
    cli.add_argument("--out", type=Path, default=REPOSITORY / "benchmarks/results", help="for the table")
    args = cli.parse_args()
    cases = read_cases(args.folder, args.only) or sys.exit("there are no cases")
    binary = str(args.lockstep.resolve() if args.lockstep else build_lockstep())

    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        urls = {name: start_farm(stack, binary, Path(scratch) / name, workers) for name, workers in FARMS.items()}
        flags = {name: ["--cluster", url] for name, url in urls.items()}
        flags |= {"embedded": ["--threads", "2"], "no sharing": ["--threads", "2", "--no-sharing"]}
        runs: dict[str, list[Run]] = {name: [] for name in flags}
        slowest_stop = 0.0
        # The contenders take turns on each case, so that a period in which the machine is slow affects them alike.
        for number, case in enumerate(cases, 1):
            print(f"[{number}/{len(cases)}] {case.name}", file=sys.stderr, flush=True)
            for name, mode_flags in flags.items():
                runs[name].append(
                    measure([binary, *case.arguments, *mode_flags, "--timeout", str(args.limit)], args.folder)
                )
                slowest_stop = max(slowest_stop, time_to_idle(binary, urls[name]) if name in urls else 0)

    by_case = [[mode_runs[index] for mode_runs in runs.values()] for index in range(len(cases))]
    rows = [
        [case.name, *(f"{run.seconds:.2f} s, {run.decided()}" for run in case_runs)]
        for case, case_runs in zip(cases, by_case, strict=True)
    ]
    text = (
        f"{markdown([['Time, outputs decided', *runs], *rows])}\n\n{summary(cases, runs)}\n\n"
        f"The other engines had stopped at most {slowest_stop:.2f} s after a verdict.\n"
        f"Two busy processes get {capacity():.2f} times as much done as one on this machine.\n"
    )
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / f"cluster-{args.folder.resolve().name}.md").write_text(text, encoding="utf-8")
    print(text)
    wrong = [case.name for case, case_runs in zip(cases, by_case, strict=True) if disagrees(case, case_runs)]
    if wrong:
        print(f"wrong or conflicting verdicts: {', '.join(wrong)}", file=sys.stderr)
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
