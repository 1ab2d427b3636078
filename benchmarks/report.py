"""The table, the summary and the cactus plot."""

from __future__ import annotations

import math
from statistics import geometric_mean

from contenders import Pair, Run

Runs = dict[str, list[Run]]
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
# Below this, a peer's time is mostly start-up.
SLOW = 0.2


def markdown(rows: list[list[str]]) -> str:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    padded = ([cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def table(pairs: list[Pair], runs: Runs) -> str:
    def cell(pair: Pair, run: Run) -> str:
        return f"WRONG: {run.verdict}" if run.is_wrong(pair) else f"{run.seconds:.2f}" if run.is_right(pair) else "-"

    rows = [[pair.impl, pair.expected, *(cell(pair, own[k]) for own in runs.values())] for k, pair in enumerate(pairs)]
    return markdown([["Pair", "Verdict", *(f"{name} (s)" for name in runs)], *rows])


def summary(pairs: list[Pair], runs: Runs, limit: float) -> str:
    """Geometric means, with a pair that is not decided counted at the limit. Ratios are to the first contender."""

    def times(own: list[Run]) -> list[float]:
        return [run.seconds if run.is_right(pair) else limit for pair, run in zip(pairs, own, strict=True)]

    def mean(values: list[float]) -> str:
        return f"{geometric_mean(values):.2f}" if values else "-"

    (_, first), *peers = runs.items()
    if len(peers) > 1:
        columns = zip(*(zip(times(own), own, strict=True) for _, own in peers), strict=True)
        runs = runs | {"best peer": [min(column, key=lambda timed: timed[0])[1] for column in columns]}
    rows = [["", "Decided", "Wrong", "Mean (s)", "Time ratio", f"Where over {SLOW} s", "Memory ratio"]]
    for name, own in runs.items():
        both = list(zip(times(own), times(first), strict=True))
        rows.append(
            [
                name,
                f"{sum(map(Run.is_right, own, pairs))} of {len(pairs)}",
                str(sum(map(Run.is_wrong, own, pairs))),
                f"{geometric_mean(times(own)):.3f}",
                mean([theirs / ours for theirs, ours in both]),
                mean([theirs / ours for theirs, ours in both if theirs >= SLOW]),
                mean([theirs.megabytes / ours.megabytes for theirs, ours in zip(own, first, strict=True)]),
            ]
        )
    return markdown(rows)


def cactus_svg(pairs: list[Pair], runs: Runs, limit: float) -> str:
    """Pairs decided against the time allowed for each, on a logarithmic scale."""
    left, right, top, bottom, shortest = 60, 620, 20, 350, 0.001

    def x(seconds: float) -> float:
        return left + (right - left) * math.log(max(seconds, shortest) / shortest) / math.log(limit / shortest)

    def y(count: int) -> float:
        return bottom - (bottom - top) * count / len(pairs)

    def text(at_x: float, at_y: float, label: str, anchor: str = "middle", colour: str = "black") -> str:
        return f'<text x="{at_x:.0f}" y="{at_y:.0f}" text-anchor="{anchor}" fill="{colour}">{label}</text>'

    parts = ['<rect width="640" height="400" fill="white"/>', text(340, 390, "seconds for each pair")]
    parts.append(f'<g transform="rotate(-90 20 185)">{text(20, 185, "pairs decided")}</g>')
    for seconds in (10.0**power for power in range(-3, math.floor(math.log10(limit)) + 1)):
        parts += [f'<path d="M{x(seconds):.0f} {top}V{bottom}" stroke="#ddd"/>', text(x(seconds), 368, f"{seconds:g}")]
    for count in range(0, len(pairs) + 1, max(1, len(pairs) // 5)):
        parts += [
            f'<path d="M{left} {y(count):.0f}H{right}" stroke="#ddd"/>',
            text(52, y(count) + 4, str(count), "end"),
        ]
    for rank, (name, own) in enumerate(runs.items()):
        colour = COLOURS[rank % len(COLOURS)]
        decided = sorted(run.seconds for pair, run in zip(pairs, own, strict=True) if run.is_right(pair))
        steps = "".join(f"H{x(seconds):.1f}V{y(count):.1f}" for count, seconds in enumerate(decided, 1))
        parts.append(f'<path d="M{left} {bottom}{steps}H{right}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(text(left + 12, top + 22 + 18 * rank, f"{name}: {len(decided)}", "start", colour))
    head = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 400" font-family="sans-serif" font-size="13">'
    return "\n".join([head, *parts, "</svg>\n"])
