"""A loaded study as a file again, with paths that still work when its project is handed on."""

import os
from pathlib import Path
from typing import Any

import tomli_w

from abm.study.bundled import BUNDLED, bundled_folder
from abm.study.keys import cell_key
from abm.study.schema import Study

CALIBRATED, FITTED = "calibrated.toml", "fitted.toml"
_DRAWS_KEY = "spectrum.incidence_draws"
_FITTED_HEADING = "# The study with its incidence drawn from {}, for `plhiv spectrum` and `plhiv run`.\n\n"
_HEADING = "# The study with its fitted settings drawn together from {}. Run it with `plhiv run`.\n\n"


def calibrated_study(study: Study, fitted: list[str], draws: dict[str, Any], folder: Path) -> str:
    """Return the text of a study file to be kept in `folder`, beside the file that `draws` names."""
    tree = study.model_dump(exclude_defaults=True, exclude={"calibrate"})
    fitted_keys = set(map(cell_key, fitted))
    uncertain = {
        name: distribution
        for name, distribution in tree.pop("uncertain", {}).items()
        if cell_key(name) not in fitted_keys
    }
    is_synthetic = bool(study.calibrate and any(table.synthetic for table in study.calibrate.targets))
    own = {option: value for option, value in (draws | {"synthetic": is_synthetic}).items() if value}
    files = [*uncertain.pop("draws", ()), own]
    tree["uncertain"] = {"draws": files if len(files) > 1 else files[0], **uncertain}
    return _HEADING.format(draws["path"]) + tomli_w.dumps(_portable(tree, folder.resolve()))


def study_with_draws(study: Study, draws: dict[str, Any], caveat: str, folder: Path) -> str:
    """Return the text of a study that projects its Spectrum file with the incidence that `draws` names."""
    tree = study.model_dump(exclude_defaults=True, exclude={"incidence"})
    if file := study.incidence.file:  # the study is a registry's, none of whose sections can be kept
        tree = {"title": study.title, "spectrum": {"file": file.model_dump(exclude_defaults=True)}}
    tree["spectrum"] = {key: value for key, value in tree["spectrum"].items() if key != "incidence"}
    tree["spectrum"]["incidence_draws"] = {option: value for option, value in draws.items() if value}
    caveats = {name: text for name, text in tree.pop("caveats", {}).items() if name != _DRAWS_KEY}
    if caveats := caveats | ({_DRAWS_KEY: caveat} if caveat else {}):
        tree["caveats"] = caveats
    return _FITTED_HEADING.format(draws["path"]) + tomli_w.dumps(_portable(tree, folder.resolve()))


def shared_study(study: Study) -> str:
    """Return the study as TOML, for a reader who must not learn where its files are kept."""
    return tomli_w.dumps(_portable(study.model_dump(exclude_defaults=True), None))


def _portable(node: Any, folder: Path | None) -> Any:
    if isinstance(node, Path):
        return _path(node, folder)
    if isinstance(node, dict):
        plain = {key: _portable(value, folder) for key, value in node.items()}
        return plain["path"] if list(plain) == ["path"] else plain
    return [_portable(item, folder) for item in node] if isinstance(node, list | tuple) else node


def _path(path: Path, folder: Path | None) -> str:
    for prefix, home in ((BUNDLED, bundled_folder()), ("$PLHIV_DATA/", os.environ.get("PLHIV_DATA"))):
        if home and path.resolve().is_relative_to(Path(home).resolve()):
            return prefix + path.resolve().relative_to(Path(home).resolve()).as_posix()
    if folder is None:
        return path.name
    path = path.resolve()
    return Path(os.path.relpath(path, folder) if path.parts[:2] == folder.parts[:2] else path).as_posix()
