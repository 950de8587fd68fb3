"""PJNZ files for tests: the invented country's, with some of its tables changed."""

from calibration.spectrum_example import dp_text, example_tags, pjnz_bytes


def pjnz_with(path, edit=str, members=None, **tags):
    """Each keyword is a tag without its layout: its new rows, a function of its old ones, or None."""
    given = example_tags()
    for tag, rows in tags.items():
        full = next((name for name in given if name.split()[0] == tag), f"{tag} MV")
        given[full] = rows(given[full]) if callable(rows) else rows
    text = edit(dp_text({tag: rows for tag, rows in given.items() if rows is not None}))
    path.write_bytes(pjnz_bytes({"any.DP": text} | (members or {})))
    return path
