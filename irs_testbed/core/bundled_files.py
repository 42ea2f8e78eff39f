"""The profiles and calibration tables that ship with the package."""

from pathlib import Path


def bundled_folder(name: str) -> Path:
    """`profiles` or `calibration`: inside a wheel, or else at the top of a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "bundled" / name
    return installed if installed.is_dir() else package.parent / name
