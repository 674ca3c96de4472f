import pytest


@pytest.fixture
def run(cli, store):
    """`binloc run` with few, short trials, on a store that exists."""
    return lambda *overrides: cli("run", "trials=4", "scenario.rounds=10", *overrides)


@pytest.fixture
def mlflow_runs(store):
    """What MLflow's own client sees: the jobs, or the sweeps that are their parents."""
    from mlflow import MlflowClient

    def search(query="", sweeps=False):
        found = MlflowClient(store.location.uri).search_runs([store.experiment_id], query)
        return [run for run in found if (run.data.tags["binloc.kind"] == "sweep") == sweeps]

    return search
