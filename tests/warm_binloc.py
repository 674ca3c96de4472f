"""Runs real binloc commands without importing the libraries anew, which is most of a short command's time.

`serve SOCKET` imports them once. `SOCKET ARGUMENTS` then has it fork for one command, which gets the caller's
folder, environment and streams.
"""

import json
import os
import socket
import socketserver
import sys
import traceback


class Command(socketserver.BaseRequestHandler):
    def handle(self):
        from binloc._apps.cli import main

        _, streams, _, _ = socket.recv_fds(self.request, 1, 3)
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
            os.close(stream)
        folder, environment, arguments = json.loads(self.request.makefile().readline())
        os.chdir(folder)
        os.environ.update(environment)
        sys.argv = ["binloc", *arguments]
        try:
            code = main()
        except SystemExit as stop:
            code = stop.code or 0
        except Exception:
            traceback.print_exc()
            code = 1
        sys.stdout.flush()
        self.request.sendall(str(code).encode())


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


def serve(path):
    from binloc._apps.sweep.execution import load_harness
    from binloc._apps.tracking.connection import load_mlflow

    load_mlflow()
    load_harness()
    with Server(path, Command) as server:
        print("ready", flush=True)
        server.serve_forever()


def ask(path, arguments):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(path)
        socket.send_fds(connection, [b"."], [0, 1, 2])
        connection.sendall(json.dumps([os.getcwd(), dict(os.environ), arguments]).encode() + b"\n")
        return int(connection.makefile().read())


if __name__ == "__main__":
    sys.exit(serve(sys.argv[2]) if sys.argv[1] == "serve" else ask(sys.argv[1], sys.argv[2:]))
