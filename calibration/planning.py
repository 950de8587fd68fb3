"""The comparisons for the two planning studies. Run: `python -m calibration.planning`."""

import pandas as pd

import abm

# Kirby Institute, national HIV cascade 2022.
CASCADE_2022 = {"retained": 25_963, "on_treatment": 25_430, "care:suppressed": 25_030}
UNSUPPRESSED_2022 = 1_819  # its diagnosed less its suppressed. The study is fitted to this.
# APPLES, gay and bisexual men with HIV aged 55 and over: Puhr et al. 2019, HIV Med 20:121.
APPLES = {"diabetes:yes": 0.150, "heart_attack:yes": 0.195}
# Xiao et al. 2023, Med J Aust, doi:10.5694/mja2.51825.
PUBLISHED_ICERS = {"screening": 104_921, "screening-and-linkage": 47_341}


def in_2022(results: abm.Results) -> pd.Series:
    """The baseline's means, by indicator, sex and age group."""
    rows = results.table.query("scenario == 'baseline' and level == 'total' and year == 2022")
    return rows.set_index(["indicator", "sex", "age_group"])["mean"].sort_index()


def in_older_men(results: abm.Results) -> dict[str, float]:
    older = in_2022(results).loc[:, "male", ["55 to 64", "65+"]].groupby("indicator").sum()
    return {name: older[name] / older["living"] for name in APPLES}


def _services() -> None:
    services, plain = abm.run("australia-services"), abm.run("australia")
    ours = in_2022(services)[:, "all", "all"]
    others = {"living": in_2022(plain)["living", "all", "all"], "unsuppressed": UNSUPPRESSED_2022}
    for name, figure in (others | CASCADE_2022).items():
        print(f"{name}: {ours[name]:,.0f} beside {figure:,.0f}, {ours[name] / figure - 1:+.1%}")
    print("Men aged 55 and over:", in_older_men(services), "beside", APPLES)


def _hepatitis_b() -> None:
    results = abm.sensitivity("hepatitis-b", method="oneway")
    assert results.economics is not None
    assert results.one_way is not None
    print(results.economics.to_string(index=False), results.one_way.to_string(index=False), sep="\n")


if __name__ == "__main__":
    _services()
    _hepatitis_b()
