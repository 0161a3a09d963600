"""Table 4 and section 4.6: what the two dynamics earn over scheduling with fixed limits.

Every plan is scored by the same replay. A model without temperature gets the fixed temperature and
the controller that earn it the most on that very day.
"""

import pandas as pd
from matplotlib.figure import Figure

from experiments.control.scoring import best_rows, gain_percent
from experiments.framework.charts import grouped_bars
from experiments.framework.study import Study
from experiments.papers.dynamics.models import FULL, MODELS, TRADITIONAL, tried_settings

_CASES = ("pv-4", "wind-4", "lull-4", "pv-22", "wind-22", "gusty-22")

# (case, model): the paper's gains in hydrogen and in profit (%).
_PAPER = {
    ("pv-4", "with temperature"): (0.15, 1.17),
    ("pv-4", "with HTO"): (0.38, 0.38),
    ("pv-4", FULL): (0.825, 1.83),
    ("wind-22", FULL): (7.74, 8.72),
}


def run(study: Study) -> pd.DataFrame:
    names = _CASES[: 1 if study.quick else None]
    runs = [tried_settings(study, name, model) for name in names for model in MODELS]
    tried = pd.concat(runs, ignore_index=True)
    table = best_rows(tried, ["case", "model"])
    traditional = table[table["model"] == TRADITIONAL].set_index("case")
    for column in ("profit", "hydrogen_nm3"):
        baseline = table["case"].map(traditional[column])
        table[f"{column.removesuffix('_nm3')}_gain_percent"] = gain_percent(table[column], baseline)
    # How much of a gain is the baseline's doing shows in the range of its settings.
    settings = tried[tried["model"] == TRADITIONAL]
    trimmed = settings[~settings["reuse"].astype(bool)].groupby("case")["profit"]
    for choice, profits in {"best": trimmed.max(), "worst": trimmed.min()}.items():
        gains = gain_percent(table["profit"], table["case"].map(profits))
        table[f"over_{choice}_trimmed_percent"] = gains
    shown = table.drop(columns=["series", "start", "series_seed"])
    print(shown.round(2).to_string(index=False))

    for row in table.to_dict("records"):
        if paper := _PAPER.get((row["case"], row["model"])):
            for quantity, percent in zip(("hydrogen", "profit"), paper, strict=True):
                ours = f"{row[f'{quantity}_gain_percent']:+.2f}%"
                study.compare(f"{row['case']}, {row['model']}: {quantity}", f"{percent:+}%", ours)
    study.note(
        "The days are not the paper's, and it does not say how its traditional plan was run on "
        "units with dynamics. Here that plan gets its best fixed temperature, and a controller "
        "that may heat and pass spare power on. The columns over_best_trimmed_percent and "
        "over_worst_trimmed_percent give the gain when the controller only trims, at the best "
        "and at the worst fixed temperature."
    )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(11, 4)
    others = table[table["model"] != TRADITIONAL]
    for axes, quantity in zip(figure.subplots(1, 2), ("profit", "hydrogen"), strict=True):
        bars = others.pivot_table(f"{quantity}_gain_percent", "case", "model", sort=False)
        grouped_bars(axes, bars, f"{quantity} over the traditional model (%)")
