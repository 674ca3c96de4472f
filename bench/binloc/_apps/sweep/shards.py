"""Merges the shards of a job into the run that one process would have made."""

from contextlib import suppress
from dataclasses import replace

from binloc._apps.sweep.execution import Destination, Outcome
from binloc._apps.sweep.jobs import Job
from binloc._apps.tracking.location import StoreError
from binloc._results.result import joined_tables
from binloc._results.runs import add_plugin_metrics


def merge(job: Job, outcomes: list[Outcome], destination: Destination) -> Outcome:
    for outcome in outcomes:
        if outcome.status not in ("finished", "skipped"):
            return Outcome(job.record.name, outcome.status, reason=f"{outcome.reason} Rerun the sweep to merge it.")
    store = destination.store
    try:
        found = [store.find("shard", job.shard(index).record.fingerprint) for index in range(job.shard_count)]
        runs = [run for run in found if run]
        parts = [store.result(run) for run in runs]
    except StoreError as error:
        return Outcome(job.record.name, "failed", reason=f"{error} Rerun the sweep to merge its shards.")
    if len(runs) < len(found):
        return Outcome(job.record.name, "failed", reason="Its shards ran with other code or versions than are here.")
    result = replace(
        parts[0],
        trials=joined_tables([part.trials for part in parts]),
        runtime={name: sum(part.runtime[name] for part in parts) for name in parts[0].runtime},
        powers={name: power for part in parts for name, power in part.powers.items()},
        traceback=next((part.traceback for part in parts if part.traceback), None),
        warnings=list(dict.fromkeys(text for part in parts for text in part.warnings)),
    )
    add_plugin_metrics(result)
    merged = destination.save(result, job.record.ended_now(min(run.start_time for run in runs)))
    if merged.status == "finished":
        with suppress(StoreError):
            for run in runs:
                store.delete(run.run_id)
    return replace(merged, warnings=[])
