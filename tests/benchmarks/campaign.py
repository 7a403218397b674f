"""Times `process` on every template's journal, and on a long one with one job and with two.

    python -m tests.benchmarks.campaign [DAYS [HOURS]]

Each template is simulated for HOURS, with one read for each frame, as a real port delivers them. Its time is
CPU time, without the imports. The long journal repeats the first hour of ozone-ec (two streams at 20 Hz) for
DAYS. Its times are of the whole command. On a busy machine only the CPU times mean anything.
"""

import asyncio
import io
import logging
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from daq.cli.main import main as towerflux
from daq.config.templates import template_names, template_text
from daq.core.logs import configure_logs
from daq.core.times import HOUR, MINUTE, SECOND, Period, as_datetime
from daq.core.virtual_time import run_virtual
from daq.engine.loading import parse_station
from daq.journal.blocks import pack, unpack
from daq.journal.entries import Entries
from daq.journal.reader import JournalReader
from daq.simulation.tower import SimulatedTower
from daq.simulation.virtual import confined, running_virtually

TARGET = 10_000
REPEATED = "ozone-ec"


def record(template, folder, hours):
    """Simulate a template into `recorded/journal`, and return its first hour."""
    folder.mkdir()
    (folder / "station.toml").write_text(text := template_text(template), "utf-8")
    station = parse_station(text, folder)
    start = station.simulation.start

    async def run():
        tower = SimulatedTower(confined(station, folder / "recorded"), 1, start / SECOND)
        async with running_virtually(tower, start, batch=0):
            await asyncio.sleep(3600 * hours + 1)

    run_virtual(run())
    return Period(start, start + HOUR)


def cpu_time(folder):
    """Return the seconds that `process` takes for a recorded journal, in this process."""
    (table := folder / "fluxes.csv").unlink(missing_ok=True)
    paths = (folder / "station.toml", folder / "recorded" / "journal", "-o", table)
    sys.argv = ["towerflux", "process", *map(str, paths), "--jobs=1"]
    began = time.process_time()
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), suppress(SystemExit):
        towerflux()
    seconds = time.process_time() - began
    assert len(table.read_text("utf-8").splitlines()) > 1
    configure_logs(logging.ERROR)
    return seconds


def repeat_hour(folder, hour, hours):
    parts = map(unpack, JournalReader(folder / "recorded" / "journal").blocks(hour))
    parts = [part.where(part.times + part.offset < hour.end) for part in parts]
    minutes = [Entries.join(list(group)) for _, group in groupby(parts, lambda part: part.times[0] // MINUTE)]
    (folder / "journal").mkdir()
    for number in range(hours):
        shift = number * HOUR
        stamps = (f"{as_datetime(edge + shift):%Y%m%dT%H%M%SZ}" for edge in (hour.start, hour.end))
        blocks = (pack(replace(part, times=part.times + shift), compress=True).data for part in minutes)
        (folder / "journal" / f"{number + 1:08d}_{'_'.join(stamps)}.tfj").write_bytes(b"".join(blocks))


def timed(folder, jobs):
    """Return the seconds on the clock, and of CPU."""
    command = [Path(sys.executable).with_name("towerflux"), "process", "station.toml", "journal"]
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([*command, "-o", f"{jobs}.csv", f"--jobs={jobs}"], cwd=folder, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(days="10", hours_each="1"):
    configure_logs(logging.ERROR)
    hours, speeds = round(24 * float(days)), {}
    with tempfile.TemporaryDirectory() as scratch:
        for template in template_names():
            hour = record(template, folder := Path(scratch) / template, int(hours_each))
            speeds[template] = 3600 * int(hours_each) / statistics.median(cpu_time(folder) for _ in range(5))
            print(f"{hours_each} h of {template:18}{speeds[template]:7.0f} times real time", flush=True)
            if template == REPEATED:
                repeat_hour(folder, hour, hours)
        slowest = min(speeds, key=speeds.get)
        print(f"slowest: {slowest}, {speeds[slowest]:.0f} times real time (target: {TARGET})")
        folder = Path(scratch) / REPEATED
        (one, one_cpu), (two, two_cpu) = timed(folder, 1), timed(folder, 2)
        identical = (folder / "1.csv").read_bytes() == (folder / "2.csv").read_bytes()
    recorded = hours * 3600
    print(f"{hours} h of {REPEATED}; the two tables are {'identical' if identical else 'DIFFERENT'}")
    print(f"one job:  {one:6.1f} s, {one_cpu:6.1f} s of CPU")
    print(f"two jobs: {two:6.1f} s, {two_cpu:6.1f} s of CPU")
    print(f"one job is {recorded / one:.0f} times as fast as the recording ({recorded / one_cpu:.0f} by CPU)")
    print(f"two jobs are {one / two:.2f} times as fast as one (at most {2 * one_cpu / two_cpu:.2f} by CPU)")


if __name__ == "__main__":
    main(*sys.argv[1:])
