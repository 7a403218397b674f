"""When a feed's records reach its listeners, in virtual time."""

import asyncio

import pytest

from daq.acquire.feed import Feed
from daq.core.times import SECOND
from daq.core.virtual_time import VirtualClock, run_virtual
from daq.engine.loading import parse_station
from daq.journal.blocks import unpack
from daq.journal.entries import Kind
from daq.journal.recorder import Recorder
from tests.support.rig import START, STATION


def deliveries(folder, lines, rate=20, may_wait=True, close=False):
    """Send the numbers from 0 on. Return each delivery's time and numbers, and the times in the journal."""
    station = parse_station(STATION.replace("rate = 20\nfields", f"rate = {rate}\nfields"), folder)

    async def main():
        blocks, found = [], []
        recorder = Recorder(VirtualClock(START), lambda block, _: blocks.append(block))
        feed = Feed(station.instruments["fast"], recorder)
        feed.may_wait &= may_wait
        feed.listeners.append(lambda time, one: found.append(((time - START) / SECOND, list(one.values[0]))))
        for number in range(lines):
            await asyncio.sleep(1 / rate if number else 0)
            feed.passed(Kind.RECEIVED, b"%d\r\n" % number)
        if close:
            feed.closed("unplugged")
        await asyncio.sleep(5)
        recorder.seal()
        assert feed.records == lines
        return found, [
            time / SECOND for kind, _, time, _ in unpack(blocks[0]).rows() if kind is Kind.RECEIVED
        ]

    return run_virtual(main())


def test_a_fast_stream_is_journalled_read_by_read_and_decoded_five_times_a_second(tmp_path):
    found, journalled = deliveries(tmp_path, 9)
    assert found == [(0, [0]), (0.2, [1, 2, 3, 4]), (0.4, [5, 6, 7, 8])]
    assert journalled == pytest.approx([number / 20 for number in range(9)])


def test_the_last_records_before_a_silence_still_arrive(tmp_path):
    assert deliveries(tmp_path, 3)[0] == [(0, [0]), (0.45, [1, 2])]


def test_the_last_records_arrive_as_the_port_closes(tmp_path):
    assert deliveries(tmp_path, 3, close=True)[0] == [(0, [0]), (0.1, [1, 2])]


@pytest.mark.parametrize(("rate", "may_wait"), [(8, True), (20, False)])
def test_a_slower_stream_or_one_that_works_valves_does_not_wait(tmp_path, rate, may_wait):
    assert deliveries(tmp_path, 3, rate, may_wait)[0] == [(number / rate, [number]) for number in range(3)]
