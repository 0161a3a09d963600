"""A bid as users meet it: printed, and written to files."""

from os import PathLike
from pathlib import Path

from plants.files import Content
from plants.results.bid_record import BidRecord
from plants.results.folder import write_run
from plants.results.report.bid_page import bid_html
from plants.results.result import csv_text


class Bids(BidRecord):
    """What `bid` returns: a `BidRecord` that can show and write itself."""

    def __repr__(self) -> str:
        gap = "none" if self.gap is None else f"{self.gap:.3%}"
        return (
            f"Bids for {len(self.scenarios)} scenarios of {self.case!r}: {self.status}, expected "
            f"profit {self.expected_profit:,.2f}, gap {gap}"
        )

    def write(self, folder: str | PathLike[str]) -> None:
        """Write the bids, each scenario's schedule and the report, in place of earlier results."""
        write_run(Path(folder), bid_files(self), self.summary)


def bid_files(bids: BidRecord) -> dict[str, Content]:
    """All but the summary, by name."""
    files: dict[str, Content] = {"bids.csv": csv_text([bids.bids])}
    if bids.case.site.reserves:
        files["offers.csv"] = csv_text([bids.offers])
    files["scenarios.csv"] = bids.outcomes.to_csv(index=False, lineterminator="\n")
    files["report.html"] = bid_html(bids)
    for number, own in enumerate(bids.scenarios, start=1):
        files[f"scenarios/{number}/schedule.csv"] = csv_text(own._schedule_parts())  # noqa: SLF001
        files[f"scenarios/{number}/plant.csv"] = csv_text([own.plant])
    return files
