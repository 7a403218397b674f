"""Replaying a journal at `--speed max`, against what the daemon stored when it made that journal."""

import asyncio
import re
from collections import Counter

import pytest

from daq.config.templates import template_names, template_text
from daq.core.events import Mark, MarkKind
from daq.core.times import DAY, SECOND, iso
from daq.engine.failed_checks import failed_checks
from daq.engine.loading import parse_station
from tests.support import rig
from tests.support.replaying import brief, record, replayed
from tests.support.rig import stored, table


async def mark_a_repair(daemon):
    """The mark comes after its period has its result, so it makes a revision."""
    start, length = daemon.clock.now(), daemon.station.period
    await asyncio.sleep((length + daemon.engine.wait) / SECOND + 0.05)
    await daemon.mark(Mark(MarkKind.MAINTENANCE, start + length // 2, start + length // 2 + 2 * SECOND))


def assert_reproduced(station, folder):
    found, recorded = replayed(station, [station.data_dir], folder / "replay"), stored(station)
    assert table(found.results) == table(recorded)
    assert [one.revision for one in found.results] == [one.revision for one in recorded]
    assert found.report.startswith(f"Results: {len(recorded)} of {len(recorded)} periods are identical")
    assert not re.search("only|apart", found.report)
    assert (found.problems, found.differences) == ([], [])
    return found


@pytest.mark.parametrize("template", template_names())
def test_every_template_is_reproduced_exactly(tmp_path, template):
    station = record(tmp_path, brief(template), 1, mark_a_repair)
    found = assert_reproduced(station, tmp_path)
    values = found.results[0].values
    assert found.results[0].revision and any("maintenance" in str(value) for value in values.values())
    assert sum(isinstance(value, float) for value in values.values()) > 10
    assert bool(re.search(r"all \d+ are the recorded", found.report)) or template.startswith("ozone-")


@pytest.mark.validate
@pytest.mark.parametrize("template", template_names())
def test_a_day_of_every_template_is_reproduced_exactly(tmp_path, template):
    text = template_text(template)
    station = record(tmp_path, text, DAY // parse_station(text, tmp_path).period, mark_a_repair)
    results = assert_reproduced(station, tmp_path).results
    names = [name for name in results[0].values if name.endswith(".flux")]
    fluxed = [one for one in results if any(map(one.values.get, names))]
    assert len(fluxed) > len(results) / 2
    failed = Counter(
        f"{group}: {check.flag}" for one in results for group, check in failed_checks(station, one.values)
    )
    print(f"{template}: {len(results)} periods; failed cross-checks: {dict(failed)}")


def with_faults(text, *faults):
    return text + "".join(
        f'\n[[simulation.faults]]\ninstrument = "{name}"\nkind = "{kind}"\n'
        f'at = "{at}s"\nduration = "{duration}s"\n'
        for name, kind, at, duration in faults
    )


def test_recorded_faults_happen_again(tmp_path):
    text = with_faults(
        brief("ozone-ec"),
        ("sonic", "unplug", 10, 3),
        ("fast", "flipped_bits", 20, 5),
        ("fast", "hang", 70, 9),
        ("sonic", "burst", 115, 12),
    )
    first, *_ = assert_reproduced(record(tmp_path, text, 3), tmp_path).results
    assert first.values["ec.samples"] < 1150


@pytest.fixture(scope="module")
def mast(tmp_path_factory):
    """Polled analysers behind valves, with a held valve, a stuck one and late replies."""

    async def hold_a_valve(daemon):
        await asyncio.sleep(200)
        daemon.control.override(next(iter(daemon.control.sequencers)), "upper", 45)

    text = with_faults(
        brief("ozone-mast"), ("relays", "stuck_valve", 700, 100), ("monitor", "late_replies", 50, 20)
    )
    return record(tmp_path_factory.mktemp("mast"), text, 2, hold_a_valve), text


def test_orders_and_stuck_valves_happen_again(tmp_path, mast):
    first, second = (str(one.values) for one in assert_reproduced(mast[0], tmp_path).results)
    assert "valve_override" in first and "valve_fault" in second


def test_another_sequence_shows_in_the_report(tmp_path, mast):
    station, text = mast
    other = parse_station(text.replace('["lower", "upper"]', '["upper", "lower"]'), tmp_path)
    found = replayed(
        other, [station.data_dir], tmp_path / "replay", end=iso(station.simulation.start + SECOND)
    )
    assert "differs from the journal's settings: sequences." in found.report
    assert re.search(
        r"Valve commands to relays: .* [1-9]\d* were only recorded and [1-9]\d* only", found.report
    )


def test_restarts_and_a_clock_step_happen_again(tmp_path):
    async def eventful(tower):
        await tower.run(70)
        await asyncio.sleep(17.3)
        async with tower.daemon():
            await asyncio.sleep(50)
            tower.clock.step_host(-7 * SECOND)
            await asyncio.sleep(115)

    station, _ = rig.run(tmp_path, eventful)
    results = assert_reproduced(station, tmp_path).results
    assert ["clock_step" in one.values["ec.flags"] for one in results] == [False, False, True, False]


@pytest.fixture(scope="module")
def ozone(tmp_path_factory):
    return record(tmp_path_factory.mktemp("ozone"), brief("ozone-ec"), 5)


def test_a_range_has_the_history_and_the_numbers_of_the_whole(tmp_path, ozone):
    wanted = stored(ozone)[2:4]
    span = iso(wanted[0].period.start), iso(wanted[-1].period.end)
    found = replayed(ozone, [ozone.data_dir], tmp_path / "replay", *span)
    assert table(found.results) == table(wanted)


def test_other_settings_show_in_the_report(tmp_path, ozone):
    turned = parse_station(brief("ozone-ec").replace("north_offset = 0", "north_offset = 10"), tmp_path)
    found = replayed(turned, [ozone.data_dir], tmp_path / "replay", end=iso(ozone.simulation.start + SECOND))
    assert "Results: 1 of 1 periods differ" in found.report
    (row,) = (row for row in found.differences if row["column"] == "ec.wind_direction")
    assert (float(row["replayed"]) - float(row["recorded"])) % 360 == pytest.approx(10)


@pytest.mark.parametrize(("faults", "lost"), [(False, 0), (True, 80)])
def test_faults_are_added_only_when_asked(tmp_path, ozone, faults, lost):
    station = parse_station(with_faults(brief("ozone-ec"), ("sonic", "silence", 10.5, 4)), tmp_path)
    recorded = stored(ozone)[1]
    span = iso(recorded.period.start), iso(recorded.period.end)
    (found,) = replayed(station, [ozone.data_dir], tmp_path / "replay", *span, faults=faults).results
    assert found.values["ec.samples"] == recorded.values["ec.samples"] - lost
