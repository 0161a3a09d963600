"""``p2h control``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import plants
from plants.cli import options, terminal
from plants.cli.supervisor import supervised
from plants.errors import InputError


def _by_supply(words: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="[SUPPLY=]NUMBER", help=f"{words} Repeat it for several supplies.")


def _of_grid(words: str) -> typer.models.OptionInfo:
    return typer.Option(help=f"The grid's {words} now.")


def control(
    case: options.CaseFile = None,
    state: Annotated[
        Path | None, typer.Option(help="What is measured: a state.json, or a row for each unit.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(help="When the step starts [default: the state's time]")
    ] = None,
    available_mw: Annotated[list[str] | None, _by_supply("The power on offer now.")] = None,
    price_per_mwh: Annotated[list[str] | None, _by_supply("Its price.")] = None,
    import_limit_mw: Annotated[float | None, _of_grid("import limit")] = None,
    export_limit_mw: Annotated[float | None, _of_grid("export limit")] = None,
    buy_price_per_mwh: Annotated[float | None, _of_grid("buying price")] = None,
    sell_price_per_mwh: Annotated[float | None, _of_grid("selling price")] = None,
    activation: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RESERVE=SHARE", help="The share of a reserve's bid that is called now."
        ),
    ] = None,
    out_of_service: Annotated[
        list[str] | None, typer.Option(metavar="UNIT", help="A unit that must be idle now.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, with the site's flows and the next state.")
    ] = False,
    example: options.Example = None,
    workers: options.Workers = None,
    quiet: options.Quiet = False,
) -> None:
    """Print safe set-points for the present step, given a measured state and the power now."""

    def work() -> "plants.Result":
        by_supply = _numbers("available-mw", available_mw), _numbers("price-per-mwh", price_per_mwh)
        if isinstance(called := _numbers("activation", activation, "reserve"), list):
            raise InputError("--activation: name the reserve, as in fcr=0.2")
        loaded = options.load(case, example, quiet)
        with terminal.compiling(quiet):
            executor = command.open_executor(None, workers)
            return plants.Controller(loaded, executor=executor).step(
                state, time=time, out_of_service=out_of_service or (),
                available_mw=by_supply[0], price_per_mwh=by_supply[1],
                import_limit_mw=import_limit_mw, export_limit_mw=export_limit_mw,
                buy_price_per_mwh=buy_price_per_mwh, sell_price_per_mwh=sell_price_per_mwh,
                activation=called,
            )  # fmt: skip

    with supervised() as command:
        result = command.run(work)
        if command.stop.is_set():
            raise KeyboardInterrupt
    # These concern the plant's safety, so --quiet does not hide them.
    terminal.show_notes(tuple(result.notes))
    from plants.results.result import csv_text

    terminal.emit(_json(result) if as_json else "".join(csv_text([result.schedule])))


def _json(result: "plants.Result") -> str:
    units, site = (
        json.loads(table.drop(columns="time").to_json(orient="records"))
        for table in (result.schedule, result.plant)
    )
    content = {"time": result.plant["time"].iloc[0].isoformat(), "status": result.status}
    content |= {"units": units, "site": site[0], "notes": result.notes}
    return json.dumps(content | {"next_state": result.final_state}, indent=2) + "\n"


def _numbers(option: str, texts: list[str] | None, kind: str = "supply") -> Any:
    """Numbers in the order of the supplies, or by their names."""
    if not texts:
        return None
    names, _, numbers = zip(*(text.rpartition("=") for text in texts), strict=True)
    if any(names) and (not all(names) or len(set(names)) < len(names)):
        raise InputError(f"--{option}: name each {kind} once, or none of them")
    try:
        values = [float(number) for number in numbers]
    except ValueError:
        raise InputError(f"--{option}: give a number such as 12.5, not {texts}") from None
    return dict(zip(names, values, strict=True)) if any(names) else values
