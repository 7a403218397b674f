"""What an operator, a disk or a worker does must not cost a result."""

import asyncio
import shutil
import sqlite3
from contextlib import closing

import pytest
from aiohttp.web import HTTPServiceUnavailable

from daq.core.times import MINUTE, SECOND, iso
from daq.engine.loading import parse_station
from daq.engine.method import Outcome
from daq.store import columns
from daq.store.database import DATABASE_FILE
from daq.store.results import ALL_TIME
from daq.web.reader import Reader
from tests.support.field_pc import STATION, Census, FieldPC, census, minute_of, small_disk, whole, zero
from tests.support.rig import START, processed

sleep = asyncio.sleep


@pytest.fixture
def pc(tmp_path, monkeypatch):
    return FieldPC(tmp_path, monkeypatch)


@pytest.fixture
def small_pc(pc):
    with small_disk(pc.data):
        yield pc


def only(found, *minutes):
    return {minute: found.get(minute) for minute in minutes}


def rose(published):
    last = {}
    for one in published:
        before = last.get(one["start"], one)
        if one["revision"] < before["revision"] or (one["revision"] == before["revision"] and one != before):
            return False
        last[one["start"]] = one
    return True


async def lose_database(pc):
    await pc.stop()
    (pc.data / DATABASE_FILE).unlink()
    await pc.start()


@pytest.mark.parametrize("kind", ["note", "disc_change", "rebuilt"])
def test_results_stand_when_their_segments_have_been_moved_away(kind, pc):
    async def scenario(pc):
        await sleep(185)
        await pc.mark("disc_change" if kind == "rebuilt" else "note", 10, 10)
        await pc.stop()
        pc.archive()
        await pc.start()
        await (lose_database(pc) if kind == "rebuilt" else pc.mark(kind, 70, 70))
        await sleep(5)
        return await pc.rows(), pc.daemon.status()

    rows, status = pc.play(scenario)
    assert census(rows) == whole(0, 1, 2)
    assert {one.revision for one in rows.values()} == {0}
    assert bool(status.periods_unrevised) == (kind == "disc_change")


def test_a_revision_that_waited_for_its_raw_data_is_made_when_that_is_copied_back(pc):
    async def scenario(pc):
        await sleep(185)
        await pc.stop()
        archive = pc.archive()
        await pc.start()
        await pc.mark("maintenance", 70, 80)
        without = await pc.census()
        shutil.copytree(archive, pc.journal, dirs_exist_ok=True)
        await sleep(61)
        return without, await pc.census(), pc.daemon.status()

    without, back, status = pc.play(scenario)
    assert without == whole(0, 2) | {1: (None, None, None)}
    assert (back[1], status.periods_unrevised) == ((50, 60.5, 119.5), 0)
    assert rose(pc.published)


def test_a_copy_with_one_more_second_revises_the_result(pc):
    async def scenario(pc):
        await sleep(20)
        await pc.daemon.journal.flush()
        (segment,) = pc.journal.glob("0*.open")
        shorter = segment.read_bytes()
        await sleep(0.7)
        await pc.stop()
        archive = pc.archive()
        segment.write_bytes(shorter)
        await pc.start()
        await sleep(50)
        before = await pc.census()
        shutil.copytree(archive, pc.journal / "archive")
        await sleep(61)
        return before[0], (await pc.census())[0]

    assert pc.play(scenario) == ((59, 0.5, 59.5), whole(0)[0])


def test_a_result_made_while_its_segment_could_not_be_written_again_is_revised(small_pc):
    async def scenario(pc):
        await pc.kill()
        await sleep(600)
        await pc.boot(error=-600 - START / SECOND)  # no period can be computed until the clock is set
        await sleep(400)
        pc.fill_disk()
        for segment in pc.journal.glob("0*.open"):
            segment.unlink()
        await sleep(5)
        pc.set_clock()
        await sleep(70)
        before = await pc.census()
        pc.make_room()
        await sleep(130)
        return before[11], (await pc.census())[11]

    assert small_pc.play(scenario) == ((0, None, None), whole(11)[11])


@pytest.mark.parametrize("how", ["restart", "kill", "reload"])
@pytest.mark.parametrize("room_first", [False, True])
def test_what_was_published_from_a_full_disk_outlasts_the_daemon(how, room_first, small_pc):
    async def scenario(pc):
        await sleep(65)
        with (pc.journal / "results.tfj").open("ab") as file:  # or small results would fit in its last page
            file.write(bytes(-file.tell() % 4096))
        pc.fill_disk()
        await sleep(190)
        if how != "reload":
            await (pc.stop() if how == "restart" else pc.kill())
            await sleep(1)
        if room_first:
            pc.make_room()
        await (pc.reload(1) if how == "reload" else pc.start())
        await sleep(60)
        pc.make_room()
        await sleep(60)
        return await pc.rows()

    rows = small_pc.play(scenario)
    assert only(census(rows), 0, 1, 2, 3) == whole(0, 1, 2, 3)
    assert small_pc.on_the_server() == {one.flat()["start"]: one.flat() for one in rows.values()}
    assert rose(small_pc.published)
    if how == "reload":  # the bytes too
        again = {minute_of(one.period): one for one in processed(small_pc.station)}
        assert only(census(again), *range(6)) == only(census(rows), *range(6)) == whole(*range(6))


def test_rows_that_may_have_been_published_unrecorded_are_not_overwritten(small_pc):
    async def scenario(pc):
        await sleep(65)
        await pc.stop()
        (pc.journal / "reserve.tfj").unlink(missing_ok=True)
        pc.fill_disk()
        await pc.start()
        await sleep(1200)  # until the last page of the results' file is full, too
        await pc.kill()
        pc.make_room()
        await pc.start()
        await sleep(5)
        return await pc.census()

    assert small_pc.play(scenario)[19] == (0, None, None)
    assert small_pc.on_the_server()[iso(START + 19 * MINUTE)]["air.samples"] == 60


def zero_within(path, table, column):
    """Zero sixteen bytes in the text of a table's last row, where SQLite's own checks do not look."""
    with closing(sqlite3.connect(path)) as database, database:
        query = f"SELECT rowid, CAST({column} AS BLOB) FROM {table} ORDER BY rowid DESC"
        row, text = database.execute(query).fetchone()
        damaged = text[:4] + bytes(16) + text[20:]
        database.execute(f"UPDATE {table} SET {column} = CAST(? AS TEXT) WHERE rowid = ?", (damaged, row))
        assert database.execute("PRAGMA quick_check").fetchone() == ("ok",)


@pytest.mark.parametrize("while_running", [False, True])
@pytest.mark.parametrize(("table", "column"), [("results", "cells"), ("traces", "trace"), ("outbox", "body")])
def test_a_row_that_cannot_be_read_is_rebuilt(table, column, while_running, pc):
    async def scenario(pc):
        pc.online = False
        await sleep(185)
        if not while_running:
            await pc.stop()
        zero_within(pc.data / DATABASE_FILE, table, column)
        if not while_running:
            await pc.start()
        pc.online = True
        await pc.mark("maintenance", 130, 140)
        await sleep(125)
        means = await pc.daemon.database.call(lambda db: db.execute("SELECT count(*) FROM means").fetchone())
        return await pc.rows(), pc.daemon.status(), means

    rows, status, (means,) = pc.play(scenario)
    assert only(census(rows), 0, 1, 2, 4) == whole(0, 1, 4) | {2: (50, 120.5, 179.5)}
    assert pc.on_the_server() == {one.flat()["start"]: one.flat() for one in rows.values()}
    assert (status.faults, len(list(pc.data.glob("damaged-*.sqlite")))) == ({}, 1)
    assert means == 5


@pytest.mark.parametrize("also_lost", ["nothing", "database", "segments"])
def test_a_damaged_mark_costs_neither_the_next_one_nor_itself(also_lost, pc):
    async def scenario(pc):
        await sleep(185)
        await pc.mark("maintenance", 10, 20)
        await pc.stop()
        events = pc.journal / "events.tfj"
        zero(events, events.read_bytes().index(b'"maintenance"'))
        if also_lost == "database":
            (pc.data / DATABASE_FILE).unlink()
        archive = pc.archive(None if also_lost == "segments" else [])
        await pc.start()
        await sleep(1)
        shutil.copytree(archive, pc.journal, dirs_exist_ok=True)
        await pc.mark("maintenance", 70, 75)
        return await pc.census(), len(pc.daemon.fluxes.marks)

    found, marks = pc.play(scenario)
    assert ([found[minute][0] for minute in range(3)], marks) == ([50, 55, 60], 2)
    assert [one.values["air.samples"] for one in processed(pc.station)] == [50, 55, 60]


def test_a_result_stands_while_the_worker_dies_and_the_revision_is_tried_again(pc):
    async def scenario(pc):
        await sleep(125)
        pc.worker_deaths = 4
        await pc.mark("disc_change", 70, 70)
        await pc.mark("maintenance", 200, 210)
        pc.worker_deaths = 0
        standing = await pc.census(), pc.daemon.status().faults
        await sleep(200)
        return standing, pc.daemon.status()

    (standing, faults), status = pc.play(scenario)
    assert (standing, "fluxes" in faults) == (whole(0, 1), True)
    assert (status.faults, status.periods_unrevised) == ({}, 0)
    assert not any("computation_failed" in one["air.flags"] for one in pc.published)


def test_a_period_whose_first_computation_failed_is_tried_again(pc):
    async def scenario(pc):
        pc.worker_deaths = 2
        await sleep(65)
        failed = (await pc.rows())[0].values["air.flags"]
        await sleep(60)
        return failed, await pc.census()

    assert pc.play(scenario) == ("computation_failed", whole(0, 1))


@pytest.mark.parametrize("what", ["segment", "journal", "database"])
def test_what_is_deleted_under_the_daemon_is_noticed_and_written_again(what, pc):
    async def scenario(pc):
        await sleep(125)
        await pc.mark("maintenance", 10, 20)
        if what == "journal":
            shutil.rmtree(pc.journal)
        else:
            (next(pc.journal.glob("*.open")) if what == "segment" else pc.data / DATABASE_FILE).unlink()
        await sleep(120)
        faults = pc.daemon.status().faults
        await (pc.restart() if what == "database" else lose_database(pc))
        return faults, await pc.census()

    faults, found = pc.play(scenario)
    assert ("segment" in faults) == (what != "database")
    assert found == whole(1, 2, 3) | {0: (50, 0.5, 59.5)}
    assert census({minute_of(one.period): one for one in processed(pc.station)}) == found


def test_a_change_of_the_period_leaves_no_time_out_and_none_twice(pc):
    async def scenario(pc):
        await sleep(130)
        await pc.stop()
        pc.station = parse_station(STATION.replace("1min", "5min"), pc.folder)
        await pc.start()
        await sleep(480)
        return await pc.rows()

    rows = pc.play(scenario)
    assert [(minute, one.values["air.samples"]) for minute, one in rows.items()] == [
        (0, 60),
        (1, 60),
        (2, 180),
        (5, 300),
    ]


def test_damage_that_only_the_dashboard_meets_is_rebuilt_too(pc):
    async def scenario(pc):
        await sleep(125)
        zero_within(pc.data / DATABASE_FILE, "results", "cells")
        with closing(Reader(pc.data / DATABASE_FILE, pc.daemon.database.suspect)) as reader:
            with pytest.raises(HTTPServiceUnavailable):
                await reader.call(
                    lambda database: columns.read(database, ALL_TIME, pc.daemon.engine.variables)
                )
            await sleep(16)
            return await reader.call(
                lambda database: columns.read(database, ALL_TIME, pc.daemon.engine.variables)
            )

    assert pc.play(scenario).numbers["air.samples"].tolist() == [60, 60]


def test_a_row_without_its_sizes_may_lose_a_value_if_its_raw_data_is_all_there(pc, monkeypatch):
    """Release 0.1.0 stored no sizes. A value may rightly go, as when a calibration is voided."""

    async def scenario(pc):
        await sleep(125)
        await pc.stop()
        (pc.journal / "results.tfj").unlink()
        with closing(sqlite3.connect(pc.data / DATABASE_FILE)) as database, database:
            database.execute("DELETE FROM inputs")
            database.execute('INSERT INTO stale SELECT start, "end" FROM results')
        monkeypatch.setattr(Census, "conclude", lambda _, measured, *__: Outcome(measured | {"last": None}))
        await pc.start()
        await sleep(1)
        return await pc.census()

    assert pc.play(scenario) == {0: (60, 0.5, None), 1: (60, 60.5, None)}
