"""The studies that ship with the package."""

from pathlib import Path

DEFAULT_STUDY = "australia"
BUNDLED = "bundled:"  # starts the path of one of their tables


def bundled_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    installed = package / "_scenarios"
    return installed if installed.is_dir() else package.parent / "scenarios"


def bundled_studies() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in bundled_folder().glob("*.toml")))
