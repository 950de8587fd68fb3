"""The studies that ship with the package."""

from pathlib import Path

DEFAULT_STUDY = "australia"


def bundled_studies() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    installed = package / "_scenarios"
    folder = installed if installed.is_dir() else package.parent / "scenarios"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))
