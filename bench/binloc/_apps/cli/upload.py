"""binloc upload: send results that were kept on disk to the store."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from binloc._apps.tracking import pending
from binloc._apps.tracking.location import StoreError
from binloc._apps.tracking.store import Store
from binloc._core.contracts import BinlocError


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="binloc upload", description="Send results that were kept on disk to the store, and remove them from disk."
    )
    parser.add_argument("folder", nargs="?", type=Path, help=f"where they are (default: {pending.PENDING})")
    given = parser.parse_args(argv).folder
    if given and not given.is_dir():
        raise BinlocError(f"{given} is not a folder. Give the one that binloc run named.")
    folder = given or pending.PENDING
    paths = pending.record_paths(folder)
    if not paths:
        print(f"Nothing waits in {folder}.")
        return 0
    store, damaged = Store.open(create=True), 0
    for path in paths:
        try:
            run_id, record = pending.upload(store, path)
        except StoreError:
            raise
        except BinlocError as error:
            print(f"binloc: error: {error}", file=sys.stderr)
            damaged += 1
        else:
            print(f"{run_id}  {record.name}")
    return int(damaged > 0)
