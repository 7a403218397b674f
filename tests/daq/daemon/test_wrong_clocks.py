"""A wrong clock must not mix two runs' air, hide data, or leave rows at wrong times."""

import asyncio
import shutil
from pathlib import Path

import pytest

from daq.core.excerpt import Window
from daq.core.times import MINUTE, SECOND, Period
from daq.core.virtual_time import run_virtual
from daq.files.journals import JournalRecording
from tests.support.field_pc import FieldPC, census, minute_of, whole
from tests.support.rig import START, processed, stored

sleep = asyncio.sleep
EMPTY = (0, None, None)
TO_1970 = -START / SECOND


@pytest.fixture
def pc(tmp_path, monkeypatch):
    return FieldPC(tmp_path, monkeypatch)


def assert_all_agree(pc, rows):
    again = {minute_of(one.period): one.values for one in processed(pc.station)}
    assert {minute: again.get(minute) for minute in rows} == {key: one.values for key, one in rows.items()}
    server = pc.on_the_server()
    assert [server.pop(one.flat()["start"]) for one in rows.values()] == [one.flat() for one in rows.values()]
    assert not any(one["air.samples"] for one in server.values())


async def power_cut(pc, at, until):
    await sleep(at - pc.seconds)
    await pc.kill()
    await sleep(until - pc.seconds)


@pytest.mark.parametrize("claims_ntp", [False, True])
def test_a_clock_that_starts_before_the_power_cut_mixes_nothing_and_is_corrected_once_set(claims_ntp, pc):
    async def scenario(pc):
        await power_cut(pc, 210, 1200)
        await pc.boot(error=-1170, synchronised=claims_ntp)
        await sleep(100)
        error = pc.daemon.status().clock_error
        await sleep(240)
        before = await pc.census()
        pc.set_clock()
        await sleep(145)
        return error, before, await pc.rows()

    error, before, rows = pc.play(scenario)
    assert "once it is set" in error
    cut = {3: (30, 180.5, 209.5)}
    assert {minute: before[minute] for minute in range(4)} == whole(0, 1, 2) | cut
    assert before[4] == (60, 1410.5, 1469.5)  # it still gives fluxes, by the only clock that it has
    assert census(rows) == whole(0, 1, 2, *range(20, 28)) | cut | dict.fromkeys(range(4, 20), EMPTY)
    assert [rows[minute].values["air.flags"] for minute in (2, 20, 25, 26)] == [
        "",
        *["clock_corrected"] * 2,
        "",
    ]
    assert_all_agree(pc, rows)


def test_what_a_clock_that_was_never_set_hides_is_named_and_can_be_processed_alone(pc):
    async def scenario(pc):
        await power_cut(pc, 210, 1200)
        await pc.boot(error=-1140)
        await sleep(125)

    pc.play(scenario)
    recording = JournalRecording(pc.station, [pc.journal])
    assert [one.values["air.first"] for one in processed(pc.station)] == [0.5, 60.5, 120.5]
    recording.excerpt(Window(Period(START + MINUTE, START + 2 * MINUTE), 0, 0))
    (problem,) = recording.take_problems()
    second = pc.closed_segments()[1]
    assert problem.startswith(str(second))
    alone = processed(pc.station, JournalRecording(pc.station, [second]))
    assert [one.values["air.first"] for one in alone] == [1200.5, 1260.5]


@pytest.mark.parametrize(("gone_until", "samples"), [(50, 60), (70, 58)], ids=["its margin", "its own data"])
def test_air_of_another_time_leaves_a_row_although_other_data_is_gone(gone_until, samples, pc):
    async def scenario(pc):
        await sleep(gone_until)
        await pc.restart()
        await sleep(132 - gone_until)
        pc.set_clock(error=-40)
        await sleep(40)
        mixed = await pc.census()
        pc.archive(pc.closed_segments()[:1])
        await sleep(30)
        pc.set_clock()
        await sleep(70)
        return mixed[1][1:], (await pc.census())[1]

    assert pc.play(scenario) == ((60.5, 159.5), (samples, 60.5, 119.5))


@pytest.mark.parametrize("set_by", ["ntp", "hand", "hand while stopped"])
def test_a_start_in_1970_leaves_no_row_there_and_none_missing(set_by, pc):
    async def scenario(pc):
        await power_cut(pc, 150, 600)
        await pc.boot(error=TO_1970)
        await pc.reload(label=1)
        await sleep(185)
        waiting = await pc.census(), [alarm.kind for alarm in pc.daemon.status().alarms]
        if set_by == "hand while stopped":
            await pc.stop()
        pc.set_clock(synchronised=set_by == "ntp")
        if set_by == "hand while stopped":
            await pc.start()
        await sleep(120)
        await pc.reload(label=2)
        for start in (70, 670):
            await pc.mark("maintenance", start, start + 5)
        return waiting, await pc.rows()

    (waiting, alarms), rows = pc.play(scenario)
    assert (waiting, alarms) == (whole(0, 1) | {2: (30, 120.5, 149.5)}, ["clock_wrong"])
    assert [one.values["air.samples"] for one in rows.values()] == [60, 55, 30, *[0] * 7, 60, 55, 60, 60, 60]
    assert [rows[minute].values["air.label"] for minute in (1, 11)] == [0, 1]
    assert all(one["start"].startswith("2026") for one in pc.published)


def test_a_mark_made_by_a_wrong_clock_moves_with_its_data(pc):
    async def scenario(pc):
        await power_cut(pc, 65, 600)
        await pc.boot(error=TO_1970)
        await sleep(90)
        now = (pc.clock.now() - START) // SECOND
        await pc.mark("maintenance", now - 10, now)
        await pc.mark("maintenance", 610, 615)  # by the operator's own watch
        pc.set_clock()
        await sleep(35)
        return await pc.census()

    found = pc.play(scenario)
    assert [found[minute][0] for minute in (10, 11)] == [55, 50]


@pytest.mark.parametrize("synchronised", [False, True])
@pytest.mark.parametrize(("error", "lasts"), [(3600, 10), (-3600, 10), (600, 200), (40, 10), (TO_1970, 200)])
def test_a_clock_that_leaves_and_comes_back_changes_nothing_but_a_flag(error, lasts, synchronised, pc):
    async def scenario(pc):
        await sleep(90)
        pc.set_clock(error, synchronised)
        await sleep(lasts)
        pc.set_clock()
        await sleep(365 - pc.seconds)
        soon = await pc.census()
        await pc.restart()
        await sleep(1025 - pc.seconds)
        return soon, await pc.rows()

    soon, rows = pc.play(scenario)
    assert soon == whole(*range(6))
    assert census(rows) == whole(*range(17)) | {6: (58, 360.5, 419.5)}
    assert rows[1].values["air.flags"].split()[0] == "clock_corrected"
    assert_all_agree(pc, rows)
    if lasts == 10 and abs(error) > 60:
        assert len(pc.published) == len(rows)


def test_a_station_without_ntp_keeps_its_period_over_a_restart_but_not_over_a_power_cut(pc):
    async def scenario(pc):
        await power_cut(pc, 5, 300)
        await pc.boot()
        await sleep(30)
        await pc.restart()
        await power_cut(pc, 405, 410)
        await pc.boot()
        await sleep(75)
        return await pc.rows()

    rows = pc.play(scenario)
    assert [census(rows)[minute] for minute in (5, 6, 7)] == [
        (58, 300.5, 359.5),
        (45, 360.5, 404.5),
        whole(7)[7],
    ]
    assert_all_agree(pc, rows)


def test_a_step_forward_by_a_paused_virtual_machine_moves_no_earlier_data(pc):
    async def scenario(pc):
        await power_cut(pc, 5, 60)
        await pc.boot()
        await sleep(125)
        pc.set_clock(error=1200, synchronised=False)
        await sleep(130)
        return await pc.census()

    found = pc.play(scenario)
    assert {minute: found[minute] for minute in (1, 2, 24)} == whole(1, 2) | {24: (60, 240.5, 299.5)}


def test_rows_that_release_0_1_0_stored_under_wrong_clocks_are_mended(pc):
    """Its PC started 1170 s slow after a power cut at 210 s, and later was 600 s fast for 10 s."""
    shutil.copytree(Path(__file__).with_name("wrong-clocks-0.1.0"), pc.data)
    assert census({minute_of(one.period): one for one in stored(pc.station)})[1] == (120, 60.5, 1289.5)

    async def main():
        await sleep(1620)
        await pc.boot(synchronised=True)
        await sleep(545)
        rows = await pc.rows()
        await pc.stop()
        return rows

    rows = run_virtual(main())
    expected = whole(0, 1, 2, *range(20, 25), *range(27, 36)) | dict.fromkeys(range(4, 20), EMPTY)
    assert census(rows) == expected | {
        3: (30, 180.5, 209.5),
        25: (55, 1505.5, 1559.5),
        26: (5, 1560.5, 1564.5),
    }
    assert [rows[minute].revision for minute in (1, 5)] == [2, 0]  # the first had been revised once
