"""`towerflux simulate`"""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.arguments import StationFile, load
from daq.cli.printing import progress_bar
from daq.core.logs import configure_logs
from daq.core.memory import keep_free_memory
from daq.simulation.simulate import simulate
from daq.simulation.tower import not_simulated


def command(
    station_file: StationFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder that holds no earlier run.")],
    hours: Annotated[float, typer.Option(help="The hours to simulate, rounded up to whole periods.")] = 24,
    seed: Annotated[int, typer.Option(help="The same seed gives the same weather, eddies and faults.")] = 0,
) -> None:
    """Run the real daemon against simulated instruments, in virtual time.

    It writes journal/, fluxes.csv, and truth.csv with the true fluxes of the simulation. It opens no port and
    publishes nowhere. The station file's [simulation] table sets the weather and the faults.

    Example: towerflux simulate station.toml --hours 24 --seed 1 -o trial
    """
    station = load(station_file)
    for message in not_simulated(station):
        print(f"{station_file}: {message}", file=sys.stderr)
    configure_logs(logging.WARNING)
    keep_free_memory()
    with progress_bar() as bar:
        task = bar.add_task("Simulating", total=1)
        count = simulate(station, hours, seed, output, lambda share: bar.update(task, completed=share))
    print(f"{output}: {count} periods in fluxes.csv, and what was put in in truth.csv", file=sys.stderr)
