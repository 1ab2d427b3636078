"""The tables and the cactus plot."""

from __future__ import annotations

import json
import math
from collections import Counter, defaultdict
from statistics import geometric_mean

from contenders import Case, Run

Runs = dict[str, list[Run]]
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
# Speed-ups count only cases on which the other tool needs this many seconds. A shorter time is mostly start-up.
SLOW = 0.2


def markdown(rows: list[list[str]]) -> str:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    padded = ([cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def table(cases: list[Case], runs: Runs) -> str:
    def cell(case: Case, run: Run) -> str:
        if run.is_wrong(case):
            return f"WRONG: {run.verdict}"
        return f"{run.seconds:.2f} s, {run.megabytes:.0f} MiB" if run.is_right(case) else "-"

    rows = [
        [case.name, case.expected, *(cell(case, tool_runs[k]) for tool_runs in runs.values())]
        for k, case in enumerate(cases)
    ]
    return markdown([["Case", "Verdict", *runs], *rows])


def times(cases: list[Case], tool_runs: list[Run], limit: float) -> list[float]:
    """Returns the time of each run. A run without the right verdict counts as taking the time limit."""
    return [run.seconds if run.is_right(case) else limit for case, run in zip(cases, tool_runs, strict=True)]


def mean(values: list[float]) -> str:
    return f"{geometric_mean(values):.2f}" if values else "-"


def summary(cases: list[Case], runs: Runs, limit: float) -> str:
    """Tabulates each contender's decided and wrong cases, its geometric mean time, and its ratio to the first's."""
    first = geometric_mean(times(cases, next(iter(runs.values())), limit))
    rows = [["", "Decided", "Wrong", "Mean (s)", "Ratio"]]
    for name, tool_runs in runs.items():
        decided, wrong = (sum(map(test, tool_runs, cases)) for test in (Run.is_right, Run.is_wrong))
        seconds = geometric_mean(times(cases, tool_runs, limit))
        rows.append([name, f"{decided} of {len(cases)}", str(wrong), f"{seconds:.3f}", f"{seconds / first:.2f}"])
    return markdown(rows)


def comparison(cases: list[Case], runs: Runs, limit: float) -> str:
    """Compares each contender with the last one. Memory is compared only on the cases that both decide."""
    *others, (peer_name, peer) = runs.items()
    peer_times = times(cases, peer, limit)
    rows = [[f"Against {peer_name}", f"Speed-up where it needs {SLOW} s", "Slower", "Lost", "Memory", "At worst"]]
    for name, tool_runs in others:
        both = list(zip(peer_times, times(cases, tool_runs, limit), strict=True))
        trios = [trio for trio in zip(cases, peer, tool_runs, strict=True) if trio[1].is_right(trio[0])]
        memory = [run.megabytes / peer_run.megabytes for case, peer_run, run in trios if run.is_right(case)]
        speed_up = mean([peer_seconds / seconds for peer_seconds, seconds in both if peer_seconds >= SLOW])
        slower, lost = sum(peer_seconds < seconds for peer_seconds, seconds in both), len(trios) - len(memory)
        rows.append([name, speed_up, str(slower), str(lost), mean(memory), f"{max(memory, default=0):.2f}"])
    return markdown(rows)


def credits(cases: list[Case], tool_runs: list[Run]) -> str:
    """Tabulates what each engine contributes to the decided cases.

    An engine is credited with a case if it decided an output that has the case's verdict. Its share of the total engine
    time is shown too.
    """
    reports = [json.loads(run.output) for case, run in zip(cases, tool_runs, strict=True) if run.is_right(case)]
    settled: Counter[str] = Counter()
    seconds: defaultdict[str, float] = defaultdict(float)
    for report in reports:
        needed = (output for output in report["outputs"] if output["verdict"] == report["verdict"])
        settled.update({output["engine"] for output in needed if "engine" in output})
        for engine, spent in report.get("engines", {}).items():
            seconds[engine] += spent
    total = sum(seconds.values()) or 1
    rows = [[engine, str(settled[engine]), f"{seconds[engine] / total:.0%}"] for engine in sorted({*settled, *seconds})]
    return markdown([["Engine", "Cases", "Share of the time"], *rows])


def cactus_svg(cases: list[Case], runs: Runs, limit: float) -> str:
    """Draws a cactus plot: the number of cases decided within each time, on a logarithmic time axis."""
    left, right, top, bottom, shortest = 60, 620, 20, 350, 0.001

    def x(seconds: float) -> float:
        return left + (right - left) * math.log(max(seconds, shortest) / shortest) / math.log(limit / shortest)

    def y(count: int) -> float:
        return bottom - (bottom - top) * count / len(cases)

    def text(at_x: float, at_y: float, label: str, anchor: str = "middle", colour: str = "black") -> str:
        return f'<text x="{at_x:.0f}" y="{at_y:.0f}" text-anchor="{anchor}" fill="{colour}">{label}</text>'

    parts = ['<rect width="640" height="400" fill="white"/>', text(340, 390, "seconds for each case")]
    parts.append(f'<g transform="rotate(-90 20 185)">{text(20, 185, "cases decided")}</g>')
    for seconds in (10.0**power for power in range(-3, math.floor(math.log10(limit)) + 1)):
        parts += [f'<path d="M{x(seconds):.0f} {top}V{bottom}" stroke="#ddd"/>', text(x(seconds), 368, f"{seconds:g}")]
    for count in range(0, len(cases) + 1, max(1, len(cases) // 5)):
        parts += [
            f'<path d="M{left} {y(count):.0f}H{right}" stroke="#ddd"/>',
            text(52, y(count) + 4, str(count), "end"),
        ]
    for rank, (name, tool_runs) in enumerate(runs.items()):
        colour = COLOURS[rank % len(COLOURS)]
        decided = sorted(run.seconds for case, run in zip(cases, tool_runs, strict=True) if run.is_right(case))
        steps = "".join(f"H{x(seconds):.1f}V{y(count):.1f}" for count, seconds in enumerate(decided, 1))
        parts.append(f'<path d="M{left} {bottom}{steps}H{right}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(text(left + 12, top + 22 + 18 * rank, f"{name}: {len(decided)}", "start", colour))
    head = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 400" font-family="sans-serif" font-size="13">'
    return "\n".join([head, *parts, "</svg>\n"])
