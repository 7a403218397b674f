"""The `ozone-ec` station at 10 Hz in virtual time, under random faults, restarts, clock steps and marks."""

import asyncio
import gc
import logging
import random
import sys
from pathlib import Path

import pytest
import structlog

from daq.config.templates import template_text
from daq.core.events import Mark, MarkKind
from daq.core.times import DAY, HOUR, MINUTE, SECOND
from daq.core.virtual_time import VirtualClock, run_virtual
from daq.daemon.daemon import running
from daq.engine.loading import parse_station
from daq.journal.reader import JournalReader
from daq.simulation.hosting import in_memory
from daq.simulation.tower import SimulatedTower
from daq.simulation.virtual import confined
from sim.faults import Fault, FaultKind
from tests.support.rig import START, processed, stored, table

BATCH = 4.0
"""Seconds of frames in one read: quicker, and it makes most periods' last samples come late."""
PASSING = [kind for kind in FaultKind if kind is not FaultKind.CLOCK_DRIFT]


class Soak:
    def __init__(self, station, seed):
        self.chance = random.Random(seed)
        self.clock = VirtualClock(START)
        offset = self.clock.offset
        self.true_time = lambda: (self.clock.monotonic() + offset) / SECOND
        self.wires = SimulatedTower(station, seed, START / SECOND).wires(self.true_time, BATCH)
        self.period = station.period
        self.troubles = set()

    async def harass(self, daemon, until):
        """Let one thing go wrong about once a period."""
        chance = self.chance
        while (left := until - self.clock.now()) > 0:
            await asyncio.sleep(min(left, chance.expovariate(1) * self.period) / SECOND + 1e-3)
            self.troubles |= daemon.troubles.keys()
            if until - self.clock.now() < 3 * MINUTE:
                continue
            draw = chance.random()
            if draw < 0.8:
                wire = chance.choice(list(self.wires.values()))
                schedule = wire.devices[0].schedule
                schedule.faults[:] = [
                    one for one in schedule.faults if one.start + one.duration > self.true_time() - 60
                ]
                wire.inject(Fault(chance.choice(PASSING), self.true_time(), 10 ** chance.uniform(0, 2.3)))
            elif draw < 0.9:
                self.clock.step_host(round(chance.choice((-1, 1)) * 10 ** chance.uniform(-1, 2) * SECOND))
            else:
                start = max(START, self.clock.now() - round(chance.uniform(1, 6) * self.period))
                await daemon.mark(Mark(chance.choice(list(MarkKind)), start, start + MINUTE))


def allocated():
    gc.collect()
    return sys.getallocatedblocks()


def held(journal):
    """Return the blocks of memory and the open files. The list of segments and events must grow, so as many
    blocks are taken off as a second such list needs."""
    before, reader = allocated(), JournalReader(journal)
    assert reader.chronology.epochs
    return before - (allocated() - before), len(list(Path("/proc/self/fd").iterdir()))


@pytest.fixture
def quiet_log():
    before = structlog.get_config()
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    yield
    structlog.configure(**before)


@pytest.mark.parametrize(
    ("period", "length"),
    [("5min", 3 * HOUR), pytest.param("30min", 30 * DAY, marks=pytest.mark.validate)],
    ids=["short", "thirty_days"],
)
@pytest.mark.usefixtures("quiet_log")
def test_soak(period, length, tmp_path):
    text = template_text("ozone-ec").replace('"30min"', f'"{period}"').replace("rate = 20", "rate = 10")
    station = confined(parse_station(text, tmp_path), tmp_path)

    async def main():
        soak, levels = Soak(station, seed=2026), []
        async with in_memory(soak.wires) as connect:
            for restart in range(1, 5):  # early on, so that they hide no leak afterwards
                async with running(station, soak.clock, connect, provisional=False) as daemon:
                    await soak.harass(daemon, START + restart * length // 16 - 37 * SECOND)
                await asyncio.sleep(soak.chance.uniform(0.01, 1.5) * station.period / SECOND)
            async with running(station, soak.clock, connect, provisional=False) as daemon:
                for eighth in range(4, 9):
                    await soak.harass(daemon, START + eighth * length // 8 + 90 * SECOND)
                    levels.append(held(daemon.journal.folder))
        return soak.troubles, levels

    troubles, levels = run_virtual(main())
    rows = stored(station)
    with_flux = sum(row.values["ec.o3.flux"] is not None for row in rows)
    print(f"{len(rows)} rows, {with_flux} with a flux, {sum(row.revision > 0 for row in rows)} revised")
    print("allocated blocks and open files through the second half:", levels)
    assert not troubles
    assert [row.period.start for row in rows] == list(range(START, START + length, station.period))
    assert not any("computation_failed" in row.values["ec.flags"] for row in rows)
    assert with_flux > len(rows) / 2
    assert levels[-1][0] < 1.02 * max(blocks for blocks, _ in levels[:2])
    assert levels[-1][1] <= max(files for _, files in levels[:2])
    assert table(processed(station)) == table(rows)
