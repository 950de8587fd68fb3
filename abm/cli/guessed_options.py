"""`plhiv check --options`: what was guessed about each table, as lines for the study file."""

import json
import re
from typing import Any

from abm.study.schema import Study
from abm.study.settings import tables
from abm.tables.sheet import Reading


def guesses_as_options(study: Study, readings: dict[str, Reading]) -> str:
    """Return the study's tables with all that was guessed about them as options, in TOML."""
    lines = ["# Each line can take the place of its setting, at the top of the study file."]
    given = tables(study)
    listed: dict[str, list[str]] = {}
    for setting, table in given.items():
        options: dict[str, Any] = table.model_dump(mode="json", exclude_defaults=True) | {
            "path": table.path.as_posix()
        }
        reading = readings.get(setting)
        for option, guess in reading.guesses.items() if reading else ():
            options[option] = (
                guess | options.get(option, {}) if isinstance(guess, dict) else options.get(option, guess)
            )
        listed.setdefault(setting.partition("[")[0], []).append(_inline(options))
    for name, written in listed.items():
        settings = [name] if name in given else [f"{name}[{n}]" for n in range(1, len(written) + 1)]
        if any(setting in readings and readings[setting].guesses for setting in settings):
            lines.append(f"{name} = " + (written[0] if name in given else f"[{', '.join(written)}]"))
    return "\n".join(lines) if len(lines) > 1 else "# Nothing was guessed."


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key) for key in value)
        return (
            "{ "
            + ", ".join(f"{key} = {_inline(item)}" for key, item in zip(keys, value.values(), strict=True))
            + " }"
        )
    return json.dumps(value, ensure_ascii=False)
