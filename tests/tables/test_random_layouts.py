"""A clean table, laid out at random, gives the clean result or a refusal, and never another number."""

import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import abm
from tests.tables.reading import life_table, qx_of, read

PLACES, SEXES, AGES = (
    ["Hill", "Coast", "Plain"],
    ["male", "female"],
    ["0-14", "15-29", "30-49", "50-64", "65+"],
)
WORDS = [
    {"total": "Total", "unit": "(thousands)"},
    {"total": "All", "unit": "in thousands", "male": "Men", "female": "Women", "age": "Age group"},
    {
        "total": "Insgesamt",
        "unit": "in 1 000",
        "male": "männlich",
        "female": "weiblich",
        "sex": "Geschlecht",
        "age": "Alter",
        "year": "Jahr",
    },
    {
        "total": "Ensemble",
        "unit": "(en milliers)",
        "male": "Hommes",
        "female": "Femmes",
        "sex": "Sexe",
        "age": "Âge",
        "year": "Année",
    },
    {
        "total": "Jumla",
        "unit": "('000)",
        "age": "Umri",
        "sex": "Jinsia",
    },  # words that the reader does not know
]
N_LAYOUTS = 40


def clean_counts(rng, figure, scale, **keys):
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    return table.assign(**{figure: [rng.randint(scale, 9 * scale) for _ in range(len(table))]})


def summed(table, figure, over, label):
    others = [key for key in table if key not in (figure, over)]
    return table.groupby(others, as_index=False, sort=False)[figure].sum().assign(**{over: label})


def with_totals_and_bands(rng, table, figure, words):
    if rng.random() < 0.3:
        table = pd.concat([table, summed(table[table["age"].isin(AGES[1:3])], figure, "age", "15-49")])
    for key in (
        key for key in ("age", "sex", "region", "destination") if key in table and rng.random() < 0.35
    ):
        parts = table[table["age"] != "15-49"] if key == "age" else table
        table = pd.concat([table, summed(parts, figure, key, words["total"])])
    return table


def laid_out(rng, table, figure, words, title):
    """As text: long, or with one or two keys across, in one row of headings or in two."""
    keys = [key for key in table if key != figure]
    rng.shuffle(keys)
    table = table[[*keys, figure]].astype(dict.fromkeys(keys, str)).replace({"sex": words})
    across = rng.sample([key for key in keys if key != "origin"], rng.choice([0, 1, 1, 2]))
    down = [key for key in keys if key not in across]
    if across and down:
        wide = table.pivot_table(figure, down, across, sort=False)
        labels = [[label] if isinstance(label, str) else list(label) for label in wide.columns]
        heads = (
            list(map(list, zip(*labels, strict=True)))
            if rng.random() < 0.6
            else [list(map(" ".join, labels))]
        )
        if len(heads) == 2 and rng.random() < 0.5:  # as merged cells leave it
            heads[0] = ["" if n and label == heads[0][n - 1] else label for n, label in enumerate(heads[0])]
        stub_row = rng.randrange(len(heads))
        rows = [
            [words.get(key, key) if n == stub_row else "" for key in down] + head
            for n, head in enumerate(heads)
        ]
        rows += wide.reset_index().to_numpy().tolist()
    else:
        rows = [
            [words.get(name, name) for name in table],
            *(table.sample(frac=1, random_state=1) if rng.random() < 0.3 else table).to_numpy().tolist(),
        ]
    separator = rng.choice(",;\t")
    lines = [
        separator.join(cell if isinstance(cell, str) else f"{cell:.12g}" for cell in row) for row in rows
    ]
    return (
        "\n".join(
            [
                *([title, ""][: rng.randint(1, 2)] if title else []),
                *lines,
                *rng.choice([[], ["", "Source: invented"]]),
            ]
        )
        + "\n"
    )


def counts_at_random(rng, table, figure, may_stack=False):
    words, title = rng.choice(WORDS), rng.choice(["", "Table 4"])
    if may_stack:
        table = pd.concat([summed(table, figure, key, words["total"]) for key in ("sex", "age")])
    else:
        table = with_totals_and_bands(rng, table, figure, words)
    if rng.random() < 0.35:
        table, title = table.assign(**{figure: table[figure] / 1000}), f"Table 4 {words['unit']}"
    return laid_out(rng, table, figure, words, title)


def population(rng):
    table = clean_counts(rng, "population", 1000, region=PLACES, year=[2020, 2021, 2022], sex=SEXES, age=AGES)
    expected = table.pivot_table("population", "year", "region", "sum")[PLACES].to_numpy()
    return (
        counts_at_random(rng, table, "population", rng.random() < 0.15),
        expected,
        lambda inputs: inputs.population,
    )


def moves(rng):
    table = clean_counts(rng, "people", 20, origin=PLACES, destination=PLACES, sex=SEXES, age=AGES)
    table.loc[table["origin"] == table["destination"], "people"] = 0
    expected = table.pivot_table("people", "origin", "destination", "sum").loc[PLACES, PLACES].to_numpy()

    def found(inputs):
        return inputs.moves.probabilities[:3, :3] * (1 - np.eye(3)) * inputs.geography.population[:, None]

    return counts_at_random(rng, table, "people"), expected, found


def people(rng, years):
    table = clean_counts(rng, "count", 10, region=PLACES, year=years, sex=SEXES, age=AGES)
    wanted = table[table["year"] != 2018]
    is_living = 2019 in years  # the ages of the diagnosed move on, at random, to the end of their year
    expected = [*wanted.groupby(["year", "region", "sex"])["count"].sum()]
    expected += [*wanted.groupby("age")["count"].sum()] if is_living else []

    def found(inputs):
        registry = inputs.registry
        places, sexes = np.array(PLACES)[inputs.imputation.area], np.array(SEXES)[registry.sex]
        by_sex = pd.Series(0, range(len(registry))).groupby([registry.entry_year, places, sexes]).size()
        by_age = np.histogram(registry.age - 1, [0, 15, 30, 50, 65, 130])[0]
        return [*by_sex, *by_age] if is_living else [*by_sex]

    return counts_at_random(rng, table, "count", rng.random() < 0.2), expected, found


def life(rng):
    words, starts = rng.choice(WORDS), rng.choice([list(range(91)), [0, 1, *range(5, 91, 5)]])
    measure, per = rng.choice(["qx", "nqx", "mx"]), rng.choice([1, 1, 1000])
    tables = [life_table(starts, sex) for sex in (0, 1)]
    ages = rng.choice(["age", "start"])
    table = pd.concat(
        pd.DataFrame({"year": year, "sex": sex, "age": one[ages], measure: one[measure] * per})
        for sex, one in zip(SEXES, tables, strict=True)
        for year in (2020, 2021)
    )
    expected = np.array(
        [one["qx"].to_numpy()[np.searchsorted(starts, np.arange(60), "right") - 1] for one in tables]
    )
    title = f"Life table: {measure}" + " per 1000" * (per > 1)
    return laid_out(rng, table, measure, words, title), expected, lambda inputs: qx_of(inputs)[:, :60]


KINDS = {
    "population": population,
    "moves": moves,
    "diagnoses": lambda rng: people(rng, [2020, 2021]),
    "living": lambda rng: people(rng, [2018, 2019]),
    "life": life,
}


def outcomes(folder, kind, seeds):
    seen = Counter()
    for seed in seeds:
        text, expected, found = KINDS[kind](random.Random(seed))
        try:
            inputs = read(folder, kind, text)
        except abm.InputError:
            seen["refused"] += 1
        else:
            assert found(inputs) == pytest.approx(expected, rel=1e-6), f"seed {seed}:\n{text}"
            seen["right"] += 1
    return seen


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_laid_out_at_random_is_read_rightly_or_refused(tmp_path, kind):
    assert outcomes(tmp_path, kind, range(N_LAYOUTS))["right"] >= 0.7 * N_LAYOUTS
