"""Where exports and reports may be written."""

from pathlib import Path

from irs_testbed.core.errors import InputError
from irs_testbed.storage.database import FILE_NAME


def check_absent(path: Path, force: bool, source: Path) -> None:
    """Refuse to write over a file. Not even `force` allows that for the data being read."""
    if not path.exists():
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.samefile(source) or path.name.startswith(FILE_NAME):
        raise InputError(f"{path} holds the readings themselves. Choose another path.")
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Choose another path.")
    if not force:
        raise InputError(f"{path} already exists. Choose another path, or add --force.")
