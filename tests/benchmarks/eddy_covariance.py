"""Times `process` on days of 20 Hz half-hour TOA5 files, beside the time that pyarrow takes to read them.

    python -m tests.benchmarks.eddy_covariance [DAYS ...]

The files repeat the Fluxpart half-hour with new time stamps. Each run is a process of its own, on one core.
A machine's speed wanders from second to second, so a single day is run several times, and the run with the
median ratio is shown.
"""

import gzip
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.shared import SHARED

PERIODS_A_DAY = 48
TARGET = 2.5
RUNS_OF_ONE_DAY = 9
FIRST = np.datetime64("2012-06-07T00:00:00", "ms")


def write_station(folder):
    station = folder / "station.toml"
    station.write_text((SHARED / "stations/fluxpart.toml").read_text().replace('"15min"', '"30min"'))
    return station


def write_files(folder, days, periods=PERIODS_A_DAY):
    """Write one day in full, and every further day by changing the date."""
    parts = [gzip.decompress(path.read_bytes()) for path in sorted(SHARED.glob("data/fluxpart-usda/*.gz"))]
    lines = [part.splitlines(keepends=True) for part in parts]
    header = b"".join(lines[0][:4])
    fields = [line.partition(b",")[2] for part in lines for line in part[4:]]
    for period in range(periods):
        times = FIRST + (np.arange(1, len(fields) + 1) + period * len(fields)) * 50
        stamps = np.char.rstrip(np.char.rstrip(np.char.replace(times.astype("S23"), b"T", b" "), b"0"), b".")
        body = b"".join(b'"%s",%s' % row for row in zip(stamps.tolist(), fields, strict=True))
        for day in range(days):
            dated = body.replace(b"06-08 ", b"06-%02d " % (8 + day)).replace(
                b"06-07 ", b"06-%02d " % (7 + day)
            )
            (folder / f"TOA5_{day:02}_{period:02}.dat").write_bytes(header + dated)


def measure(station, output, paths):
    """Run the command, then the floor, in this process. Imports are not counted in either."""
    import pyarrow
    from pyarrow import csv

    from daq.cli.process import command

    pyarrow.set_cpu_count(1)
    command(Path(station), [Path(paths[0])], Path(output))  # a station's modules load when it is first used
    start = time.process_time()
    command(Path(station), [Path(path) for path in paths], Path(output))
    whole = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    options = csv.ReadOptions(use_threads=False, skip_rows=1, skip_rows_after_names=2)
    start = time.process_time()
    for path in paths:
        csv.read_csv(path, options)
    print(json.dumps({"whole": whole, "floor": time.process_time() - start, "peak": peak}))


def main(runs):
    if not SHARED.is_dir():
        sys.exit("this benchmark needs the Fluxpart files in ../shared, beside the checkout")
    if max(runs) > 20:
        sys.exit("at most 20 days, which take 3 GB")
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        station, output = write_station(folder), folder / "fluxes.csv"
        write_files(folder, max(runs))
        print("days  periods  CPU s  ms/period  floor ms  times the floor  peak MB")
        for days in runs:
            paths = sorted(folder.glob("*.dat"))[: days * PERIODS_A_DAY]
            child = [sys.executable, "-m", __spec__.name, "--measure", station, output, *paths]
            repeats = range(RUNS_OF_ONE_DAY if days == 1 else 1)
            each = [json.loads(subprocess.check_output(child, stderr=subprocess.DEVNULL)) for _ in repeats]
            found = sorted(each, key=lambda one: one["whole"] / one["floor"])[len(each) // 2]
            fluxes = np.genfromtxt(output, delimiter=",", names=True, deletechars="")["ec.co2.flux"]
            assert len(fluxes) == len(paths) and np.isfinite(fluxes).all(), "not every period has a flux"
            whole, floor = (found[key] / len(paths) * 1000 for key in ("whole", "floor"))
            figures = f"{found['whole']:5.1f}  {whole:9.1f}  {floor:8.1f}  {whole / floor:15.2f}"
            print(f"{days:4}  {len(paths):7}  {figures}  {found['peak']:7.0f}")
        print(f"target: {TARGET} times the floor")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2], sys.argv[3], sys.argv[4:])
    else:
        main([int(days) for days in sys.argv[1:]] or [1, 10])
