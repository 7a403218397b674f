"""Whether a new result may take the place of a stored one, and what stands if it may not.

Theory of operation
-------------------

A result is stored with its *inputs*: how much raw data it had from each epoch of the journal, and the marks
that stood. Nothing keeps a list of work that could be lost. A period is *due* whenever the journal offers
something else than its last computation had: it has no row, more data is there, its data has moved to
another time, or its marks have changed. Losing data never makes a period due. (A change in another period's
summary also asks for a revision; the table `stale` holds those.)

A due period is computed from whatever is there. The new result is stored only if it *knows no less*:

- every epoch of the stored result has at least as many bytes as before, and
- no flux block has failed that did not fail before.

An epoch is excused if its data never belonged there: its times have been corrected and its data is still
there to be computed at those, or a run with a trusted clock recorded the same period.

Otherwise the stored result stands, and the period is listed as unrevised until that data returns or the
computation succeeds. A maintenance or calibration mark still changes it meanwhile. That needs no raw data:
it withdraws the values that rest on its instrument, and taking the mark back restores them. And if it took
in data that proves to be of another time, the revision from before that is restored.

Watched files follow the same rule. They are not journalled; an index holds a digest of each file's samples
for each period, and a result's inputs hold those digests and each channel's number of rows. A period is due
when the index has a digest that its last computation lacked, so a file that is renamed, packed or sent twice
changes nothing. A result knows no less if no channel has fewer rows. A channel is excused if the station
file has dropped it or moved its times, and its files are still there. `arrivals` says how long a period
waits for files.

Whatever is stored gets the next revision number, and is journalled before it is published.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from sqlite3 import Connection

from daq.core.events import Mark
from daq.core.results import Value
from daq.core.times import Period
from daq.daemon.job import Computed
from daq.daemon.journal_view import ROUNDING, has_numbers
from daq.engine.catalogue import FAILED
from daq.engine.engine import Engine
from daq.engine.observations import VOIDING_MARKS
from daq.engine.summary_index import Dependencies, SummaryIndex
from daq.engine.voiding import voided
from daq.store import inputs, results, summaries
from daq.store.inputs import FileData, Inputs, Obstacle, RawData, Revision
from daq.store.rebuild import StoredResult
from daq.store.results import Origin


def obstacle_to(
    old: StoredResult,
    new: Computed | None,
    offered: Inputs,
    excused: Collection[RawData],
    unmapped: Collection[str] = (),
) -> Obstacle | None:
    """Return why a new result must not replace a stored one, if it must not. None is a worker's death."""
    if not new or not failures(new.result.values) <= failures(old.result.values):
        return Obstacle.FAILURE
    had = old.inputs or Inputs()
    if not has_numbers(old.result.values) and _size(offered) > _size(had):
        return None
    now = {(one.key, one.correction): one for one in offered.raw}
    marks_changed = set(had.marks) != set(offered.marks)
    belonging = [raw for raw in had.raw if raw not in excused]
    is_outdated = marks_changed or len(belonging) < len(had.raw)
    if any(_is_less(now.get((raw.key, raw.correction)), raw, is_outdated) for raw in belonging):
        return Obstacle.LESS_DATA
    if had.files and _has_fewer_rows(offered.files or FileData(), had.files, unmapped, marks_changed):
        return Obstacle.LESS_DATA
    # Of a result that was stored without its sizes, the values themselves are the last evidence, unless the
    # journal shows sound data for the whole period.
    sized = bool(had.raw or had.files) and all(raw.size is not None for raw in had.raw)
    whole = not offered.damaged and sum(raw.seconds for raw in offered.raw) >= old.result.period.seconds
    explained = is_outdated or (whole and bool(had.raw))
    lost = (name for name, value in old.result.values.items() if isinstance(value, float))
    if not (sized or explained) and any(new.result.values.get(name, 0) is None for name in lost):
        return Obstacle.LESS_DATA
    return None


def _is_less(now: RawData | None, before: RawData, is_outdated: bool) -> bool:
    now = now or RawData(*before.key, before.correction, 0, 0, 0)
    if before.size is None:
        return now.seconds < before.seconds - ROUNDING
    # To apply a mark, or drop another time's data, is worth more than the few seconds around the period.
    return (now.size or 0) < before.size or ((now.margin or 0) < (before.margin or 0) and not is_outdated)


def _has_fewer_rows(now: FileData, before: FileData, excused: Collection[str], marks_changed: bool) -> bool:
    # The few seconds around the period count only where nothing else has changed.
    is_same = not marks_changed and (now.digest, now.settings) == (before.digest, before.settings)
    for channel, (own, margin) in before.samples.items():
        own_now, margin_now = now.samples.get(channel, (0, 0))
        if channel not in excused and (own_now < own or (margin_now < margin and is_same and own > 0)):
            return True
    return False


def without_data(offered: Inputs) -> Inputs:
    """Return the inputs of a row that was made when the computation failed."""
    return replace(offered, raw=(), files=offered.files and replace(offered.files, samples={}))


def _size(made_from: Inputs) -> int:
    return sum(one.size or 0 for one in made_from.raw) + (made_from.files.rows if made_from.files else 0)


def failures(values: Mapping[str, Value]) -> set[str]:
    """Return the columns of flags that say that their block failed."""
    return {name for name, value in values.items() if isinstance(value, str) and FAILED in value.split()}


def is_repeat(old: StoredResult, offered: Inputs) -> bool:
    """Return whether a computation had just the bytes and the marks that the stored result had."""
    if not old.inputs or not old.inputs.computed or failures(old.result.values):
        return False
    if offered.files or old.inputs.files:  # their results follow `process`, whatever its version
        return False
    before, now = ({one._replace(seconds=0) for one in each.raw} for each in (old.inputs, offered))
    return before == now and set(old.inputs.marks) == set(offered.marks)


def _voiding(marks: Sequence[Mark], period: Period) -> set[Mark]:
    return {mark for mark in marks if mark.kind in VOIDING_MARKS and mark.touches(period)}


def differs(old: StoredResult | None, new: StoredResult) -> bool:
    if not old or new.removed or old.result.values != new.result.values or old.inputs != new.inputs:
        return True
    before, after = old.dependencies, new.dependencies
    return before.summaries != after.summaries or _spans(before) != _spans(after)


def _spans(dependencies: Dependencies) -> dict[tuple[str, str], tuple[int, ...]]:
    return {
        (block, key): tuple(span)
        for block, keys in dependencies.consulted.items()
        for key, span in keys.items()
    }


def without_computation(
    database: Connection,
    engine: Engine,
    old: StoredResult,
    offered: Inputs,
    excused: Collection[RawData],
    origin: Origin,
) -> StoredResult | None:
    """Return a revision made from stored ones, if the marks, or data that has moved away, call for one."""
    period, had = old.result.period, old.inputs or Inputs()
    wanted = _voiding(offered.marks, period)
    computed = [one for one in inputs.revisions(database, period) if one.inputs.computed]
    if clean := _before_stray_data(computed, had, offered, excused):
        had = replace(had, raw=clean.inputs.raw)
    elif wanted == _voiding(had.marks, period):
        return None
    known = [one for one in computed if _same_data(one.inputs, had)]
    fitting = [one for one in known if _voiding(one.inputs.marks, period) <= wanted]
    base = next(iter(fitting or known), Revision(old.result.revision, had, old.dependencies.summaries))
    if base.number == old.result.revision:
        result = replace(old.result, curves=results.curves(database, period))
    else:
        result = (results.superseded(database, period, base.number) or (old.result,))[0]
    added = wanted - _voiding(base.inputs.marks, period)
    result, kept = (
        voided(engine.station, result, base.summaries, added) if added else (result, base.summaries)
    )
    dependencies = replace(old.dependencies, summaries=kept)
    index = SummaryIndex(map(summaries.unpack, summaries.around(database, period, engine.memory)))
    marks = (*base.inputs.marks, *(mark for mark in offered.marks if mark in added))
    made_from = replace(had, marks=marks, computed=not added)
    return StoredResult(result, dependencies, origin, made_from, index.record(dependencies))


def _before_stray_data(
    revisions: Sequence[Revision], had: Inputs, offered: Inputs, excused: Collection[RawData]
) -> Revision | None:
    """Return the latest revision with all of a result's data but that which has left its period."""
    present = {raw.key for raw in offered.raw if raw.size != 0}
    own = replace(had, raw=tuple(raw for raw in had.raw if raw not in excused or raw.key in present))
    if _same_data(own, had) or not _size(own):
        return None
    return next(
        (one for one in revisions if _same_data(one.inputs, own) and _size(one.inputs) >= _size(own)), None
    )


def _same_data(one: Inputs, other: Inputs) -> bool:
    first, second = (
        {(raw.key, raw.correction) for raw in each.raw if raw.size != 0} for each in (one, other)
    )
    return first == second and _file_samples(one) == _file_samples(other)


def _file_samples(made_from: Inputs) -> tuple[int, str] | None:
    return (
        (made_from.files.digest, made_from.files.settings)
        if made_from.files and made_from.files.rows
        else None
    )
