"""binloc ui: MLflow's own UI on the store, on loopback."""

import argparse
import os
import socket
import sys
from collections.abc import Sequence

from binloc._apps.tracking.store import Store
from binloc._core.contracts import BinlocError

_HOST = "127.0.0.1"
_SERVER_DEFAULTS = {
    # Its job runners are many processes, some of which outlive the server.
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_MODEL_CATALOG_URI": "",
}


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="binloc ui", description=f"Serve MLflow's UI on {_HOST} until Ctrl-C.")
    parser.add_argument("--port", type=int, default=5000, help="default: 5000")
    port = parser.parse_args(argv).port
    if not 0 < port < 65536:
        raise BinlocError(f"--port must be 1 to 65535, not {port}.")
    store = Store.open_all()[0]  # Opening each experiment corrects its paths after a move.
    location, page = store.location, f"#/experiments/{store.experiment_id}/runs?workflowType=machine_learning"
    if location.artifacts is None:
        print(f"The store is a server with a UI of its own: {str(location).rstrip('/')}/{page}")
        return 0
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise BinlocError(f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Try --port.") from None
    print(f"http://{_HOST}:{port}/{page}", flush=True)
    command = [sys.executable, "-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    command += ["--no-serve-artifacts", "--default-artifact-root", location.artifacts.as_uri()]
    command += ["--uvicorn-opts", "--log-level warning"]
    # The address goes in the environment, where other users cannot read a password in it.
    os.execve(sys.executable, command, _SERVER_DEFAULTS | dict(os.environ) | {"MLFLOW_BACKEND_STORE_URI": location.uri})
