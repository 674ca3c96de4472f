from pathlib import Path

from binloc._apps.tracking import provenance


def test_a_run_is_reproduced_from_its_stored_config_after_its_scenario_file_is_gone(run, cli, store, write):
    write("duo.yaml", "extends: paper\nagents: 2")
    run("scenario=duo.yaml", "model.power=2", "seed=5")
    Path("duo.yaml").unlink()
    done = cli("reproduce", store.runs()[0].run_id[:8])
    assert done.code == 0
    assert "The numbers match in all 4 trials." in done.out
    assert "No version or code differs." in done.out
    assert len(store.runs()) == 1


def test_changed_code_and_versions_are_named_with_the_difference(run, cli, store, write, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(provenance, "_version", lambda package: "0.0")
        run("estimator=./mine.py")
    write("mine.py", Path("mine.py").read_text().replace("self.x, 0.0", "self.x, 1.0"))
    done = cli("reproduce", store.runs()[0].run_id)
    assert done.code == 1
    for text in ("differ in 4 of 4 trials", "code of estimator mine changed", "numpy: 0.0 then"):
        assert text in done.out


def test_an_unknown_or_malformed_id_is_refused(cli, store):
    assert "No finished run" in cli("reproduce", "0" * 32).err
    assert "is not a run id" in cli("reproduce", "x' OR '1'='1").err
