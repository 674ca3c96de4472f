"""binloc upload: send results that were kept on disk to the store."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from binloc._apps.terminal import note, printable
from binloc._apps.tracking import pending
from binloc._apps.tracking.location import Location, StoreError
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
    location, damaged = Location.current(), 0
    for path in paths:
        try:
            run_id, record = pending.upload(location, path)
        except StoreError:
            raise
        except BinlocError as error:
            note(f"error: {error}")
            damaged += 1
        else:
            print(printable(f"{run_id}  {record.name}"))
    return int(damaged > 0)
