"""The hidden file in which a folder lists the files that we wrote there.

Its paths are relative, so it holds in a copy of the folder. Each subfolder has its own.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

NAME = ".blendjax-files.json"
ABSENT = ""  # the checksum where there is no file


class Entry(NamedTuple):
    sha256: tuple[str, ...]  # several during a write: from the old content to the new
    result: str = ""  # the same for files that were written together
    folders: tuple[str, ...] = ()  # where those files are, seen from this one


def checksum(path: Path) -> str:
    if not path.is_file():
        return ABSENT
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read(folder: Path) -> dict[str, Entry]:
    """By file name. A damaged manifest vouches for nothing."""
    try:
        files = json.loads((folder / NAME).read_bytes())["files"]
        return {
            name: Entry(tuple(one["sha256"]), str(one["result"]), tuple(map(str, one["folders"])))
            for name, one in files.items()
            if name == os.path.basename(name)
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def as_bytes(entries: Mapping[str, Entry]) -> bytes:
    files = {name: entry._asdict() for name, entry in sorted(entries.items())}
    return (json.dumps({"format_version": 1, "files": files}) + "\n").encode()


def check_whole(folder: Path) -> None:
    """Refuse a folder in which a write that was killed has replaced only some of the files."""
    begun = [
        (checksum(folder / name), entry.sha256)
        for name, entry in read(folder).items()
        if len(entry.sha256) > 1
    ]
    if not any(all(now == contents[end] for now, contents in begun) for end in (0, -1)):
        raise ValueError(
            f"{folder} mixes the files of two results, since a write to it did not finish; "
            "write it again"
        )
