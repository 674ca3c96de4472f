"""The short table of results that `binloc run` prints."""

import math
from collections import Counter
from collections.abc import Sequence

from binloc._apps.sweep.execution import Outcome
from binloc._apps.terminal import printable

_COLUMNS = ("rms_error", "median_error", "lost_share", "rms_error_converged", "converged_share", "runtime_seconds")


def table(outcomes: Sequence[Outcome]) -> str:
    scored = [outcome for outcome in outcomes if outcome.metrics]
    failures = ["failed_share"] * any(outcome.metrics["failed_share"] for outcome in scored)
    columns = dict.fromkeys([*(outcome.ranked_by for outcome in scored), *_COLUMNS, *failures])
    rows = [["run", "trials", *columns, "run_id"]]
    rows += [
        [printable(o.name), str(o.trials), *(figure(o.metrics.get(name, math.nan)) for name in columns), o.run_id]
        for o in scored
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:-1]), id_]) for name, *cells, id_ in rows
    ]
    refused = [f"{o.name}: not applicable: {o.reason}" for o in outcomes if o.status == "not applicable"]
    return printable("\n".join([*(lines if scored else []), *refused]))


def listing(outcome: Outcome) -> str:
    """Every metric of one run."""
    rows = {"trials": str(outcome.trials), **{name: figure(value) for name, value in outcome.metrics.items()}}
    rows["run_id"] = outcome.run_id or "-"
    width = max(map(len, rows))
    return "\n".join([printable(outcome.name), *(f"  {name:<{width}}  {text}" for name, text in rows.items())])


def tally(outcomes: Sequence[Outcome]) -> str:
    counts = Counter("failed" if o.fault and o.status in ("finished", "skipped") else o.status for o in outcomes)
    words = {"skipped": "skipped as finished before"}
    return ", ".join(f"{count} {words.get(status, status)}" for status, count in counts.items())


def figure(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
