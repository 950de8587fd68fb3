"""`plhiv check --options`: what was guessed about each table, as a study that extends the user's."""

from pathlib import Path
from typing import Any

import tomli_w

from abm.study.schema import Study
from abm.study.settings import tables
from abm.tables.reading import Reading


def guesses_as_options(name: str, study: Study, readings: dict[str, Reading]) -> str:
    """Return a study file that adds to the named one all that was guessed about its tables."""
    guesses = {setting: reading.guesses for setting, reading in readings.items() if reading.guesses}
    if not guesses:
        return "# Nothing was guessed."
    source = Path(name) / "study.toml" if Path(name).is_dir() else Path(name)
    tree: dict[str, Any] = {"extends": source.name}
    for setting, table in tables(study).items():
        dotted, in_a_list, _ = setting.partition("[")
        if not any(other.partition("[")[0] == dotted for other in guesses):
            continue
        options = table.model_dump(mode="json", exclude_defaults=True)
        for option, guess in guesses.get(setting, {}).items():
            options[option] = (
                guess | options.get(option, {}) if isinstance(guess, dict) else options.get(option, guess)
            )
        *sections, key = dotted.split(".")
        section = tree
        for part in sections:
            section = section.setdefault(part, {})
        if in_a_list:  # which replaces the inherited list, so it must name its files
            folder = source.resolve().parent
            path = table.path.relative_to(folder) if table.path.is_relative_to(folder) else table.path
            section.setdefault(key, []).append(options | {"path": path.as_posix()})
        else:
            section[key] = {option: value for option, value in options.items() if option != "path"}
    advice = (
        f"# Save this beside {source.name} under another name, correct any wrong guess, and run that file."
    )
    return f"{advice}\n{tomli_w.dumps(tree)}"
