import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest


def copy_run(results, run_id, count):
    """Copies of a stored run with other `estimator.cells`, in SQL: logging each would take minutes."""
    with closing(sqlite3.connect(results / "mlflow.db")) as database, database:
        query = "SELECT value FROM tags WHERE run_uuid = ? AND key = 'binloc.record'"
        (record,) = database.execute(query, [run_id]).fetchone()
        for table in ("runs", "tags", "params", "latest_metrics"):
            rows = database.execute(f"SELECT * FROM {table} WHERE run_uuid = ?", [run_id]).fetchall()
            for number in range(count):
                changed = json.loads(record)
                changed["settings"]["estimator"]["cells"] = 100 + number
                swaps = {run_id: f"{number:032x}", record: json.dumps(changed)}
                copies = [[swaps.get(value, value) for value in row] for row in rows]
                database.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", copies)
    for number in range(count):
        shutil.copytree(results / "artifacts" / run_id, results / "artifacts" / f"{number:032x}")


@pytest.mark.slow
def test_a_board_of_more_than_2000_runs_is_complete(log, rows, tmp_path):
    copy_run(tmp_path / "results", log(np.linspace(1, 2, 100)), 2000)
    board = rows()
    assert len({row["run_id"] for row in board}) == len({row["options"] for row in board}) == 2001
    assert all(row["rms_error_low"] and row["tied_with_leader"] for row in board)
