"""Times `simulate` on every template, or on one.

    python -m tests.benchmarks.simulate [HOURS [TEMPLATE]]

The time is CPU time, without the start-up of the command. It uses one core. For one template, it also
compares what `simulate` finds with what was put in.
"""

import csv
import logging
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from daq.config.templates import template_names, template_text
from daq.core.logs import configure_logs
from daq.core.memory import keep_free_memory
from daq.engine.loading import parse_station
from daq.simulation.simulate import simulate

TARGET = 1000


def speed(template, hours, folder):
    """Return how many times as fast as real time it runs."""
    station = parse_station(template_text(template), folder)
    began = time.process_time()
    periods = simulate(station, hours, 1, folder)
    return periods * station.site.period / (time.process_time() - began)


def read_columns(path):
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    return {name: [row[name] or "nan" for row in rows] for name in list(rows[0])[2:]}


def print_errors(folder):
    found, truth = (read_columns(folder / name) for name in ("fluxes.csv", "truth.csv"))
    print(f"{'':24}{'mean put in':>14}{'mean error':>14}{'SD of error':>14}")
    for name, cells in truth.items():
        true = np.array(cells, float)
        error = np.array(found[name], float) - true
        print(f"{name:24}{np.nanmean(true):14.4g}{np.nanmean(error):14.2g}{np.nanstd(error):14.2g}")


def main(hours="12", only=None):
    configure_logs(logging.ERROR)
    keep_free_memory()  # as the command does
    speeds = {}
    for template in [only] if only else template_names():
        with tempfile.TemporaryDirectory() as scratch:
            speeds[template] = speed(template, float(hours), Path(scratch))
            print(f"{hours} h of {template:18}{speeds[template]:6.0f} times real time", flush=True)
            if only:
                print_errors(Path(scratch))
    slowest = min(speeds, key=speeds.get)
    print(f"slowest: {slowest}, {speeds[slowest]:.0f} times real time (target: {TARGET})")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
