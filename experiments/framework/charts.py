"""Pieces that several figures share."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes


def grouped_bars(axes: Axes, table: pd.DataFrame, label: str) -> None:
    """A group of bars for each row of the table, and in it one bar for each column."""
    width, positions = 0.8 / len(table.columns), np.arange(len(table))
    for number, column in enumerate(table.columns):
        offset = (number + 0.5) * width - 0.4
        axes.bar(positions + offset, table[column].to_numpy(float), width, label=str(column))
    axes.set_xticks(positions, list(map(str, table.index)), rotation=20, ha="right")
    axes.set_ylabel(label)
    axes.axhline(0, color="black", linewidth=0.6)
    if len(table.columns) > 1:
        axes.legend(fontsize="small")
