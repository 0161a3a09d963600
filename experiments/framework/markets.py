"""Real prices of reserves, and the folder of market data that holds them."""

from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.framework.study import Settings
from plants.examples import profiles


def market_folder(settings: Settings) -> Path | None:
    folder = settings.data.series and settings.data.series.parent / "markets"
    return folder if folder is not None and folder.is_dir() else None


@cache
def read_market(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, index_col="time")
    return table.set_axis(pd.to_datetime(table.index, utc=True))


def danish_prices(settings: Settings, name: str, start: datetime, hours: int) -> pd.DataFrame:
    """A file of Danish prices, or without the data some generated hours with the same columns."""
    if (folder := market_folder(settings)) is not None:
        return read_market(folder / f"{name}.csv")
    spot, held = (
        own(hours, 60, start.toordinal())
        for own in (profiles.price_per_mwh, profiles.reserve_price_per_mw_h)
    )
    columns = dict.fromkeys(("day_ahead_eur_mwh", "paper_day_ahead_eur_mwh"), spot)
    columns |= {f"{own}_eur_mw_h": held for own in ("fcr", "fcr_n")}
    columns |= {f"{own}_eur_mw_h": np.sqrt(held) for own in ("mfrr_up", "fcr_d_up", "fcr_d_down")}
    return pd.DataFrame(columns, pd.date_range(start, periods=hours, freq="h"))
