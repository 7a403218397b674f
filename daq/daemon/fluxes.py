"""Has the periods that are due computed, and stores what may be stored. See `revisions`."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from sqlite3 import Connection

import structlog

from daq.acquire.means import Means
from daq.core.events import Mark
from daq.core.excerpt import LATE
from daq.core.results import Result
from daq.core.times import DAY, SECOND, Period
from daq.daemon.job import Computed, EpochBlocks, Job, size_within
from daq.daemon.journal_view import JournalView
from daq.daemon.recovery import Recovery
from daq.daemon.review import Review
from daq.daemon.revisions import differs, failures, is_repeat, obstacle_to, without_computation, without_data
from daq.daemon.watch import FileWatch
from daq.daemon.worker import Worker, WorkerError
from daq.engine.engine import Engine, Measurement
from daq.engine.settings_history import Engines
from daq.engine.summary_index import Dependencies, SummaryIndex
from daq.files.watching.messages import WindowSamples
from daq.journal.chronology import Epoch
from daq.journal.events import MARK, mark_data
from daq.journal.live import LiveJournal
from daq.journal.merging import merge_blocks
from daq.store import inputs, means, rebuild, results, summaries, watched
from daq.store.inputs import Inputs, Obstacle, RawData
from daq.store.rebuild import StoredResult
from daq.store.resilient import ResilientDatabase
from daq.store.results import ALL_TIME, Origin, digest_of

FIRST_RETRY = 60.0
"""Seconds until a computation that failed is tried again. The wait doubles, up to a day."""
MEANS_REACH = DAY
"""Watched data that is older than the newest by more than this gets no one-minute statistics."""
_MAX_UNRECORDED = 0.05
"""The share of the open period so far that a provisional result may span without raw data."""
_SETTING_UP = 3 * SECOND
"""The time that instruments get to send their first records."""
_ALARMING_FAILURES = 5
"""A period that keeps failing is a fault of the daemon for half an hour, and then only unrevised."""

log = structlog.get_logger()


class Fluxes:
    def __init__(
        self,
        engine: Engine,
        journal: LiveJournal,
        database: ResilientDatabase,
        worker: Worker,
        watch: FileWatch | None = None,
    ) -> None:
        self.on_final: list[Callable[[Result], None]] = []
        """Called with each final result and each revision, once it is stored."""
        self.on_provisional: list[Callable[[Result], None]] = []
        self.on_dependencies: list[Callable[[Dependencies], None]] = []
        """Called with what each finished period leaves behind, such as its calibrations."""
        self.latest: Result | None = None
        self.provisional: Result | None = None
        self.on_means: list[Callable[[Sequence[Means]], None]] = []
        """Called with the one-minute statistics of watched files, once they are stored."""
        self.recovery = Recovery(journal, database)
        self._engine = engine
        self._engines = Engines(engine, journal.started)
        self._journal = journal
        self._database = database
        self._worker = worker
        self._worker_error: str | None = None
        self._failures: Counter[Period] = Counter()
        self._watch = watch
        self.review = Review(self._engines, journal, database, self.recovery, watch)
        self.agenda = self.review.agenda
        self._knows_every_result = False

    @property
    def marks(self) -> list[Mark]:
        return self.review.marks

    @property
    def _present(self) -> int:
        """A later result was made by a wrong clock. Files carry their own times."""
        return max(self._journal.clock.now(), (self._watch and self._watch.arrivals.newest) or 0)

    @property
    def error(self) -> str | None:
        failing = [period for period, count in self._failures.items() if count <= _ALARMING_FAILURES]
        return self._worker_error or (f"{failing[0]} could not be computed" if failing else None)

    async def run(self, provisional: bool) -> None:
        self.review.start_afresh()
        self.latest = await self._database.call(results.newest, self._present)
        writer, any_stored = self._journal.writer, await self._database.call(results.newest, ALL_TIME.end)
        self._knows_every_result = writer.found_reserve and (writer.found_results or bool(any_stored))
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.review.follow_clock(provisional))
            if self._watch:
                tasks.create_task(self.review.follow_files(self._watch))
            while True:
                period, until = await self.agenda.next()
                await (self._finish(period) if until == period.end else self._preview(period, until))

    async def mark(self, mark: Mark) -> None:
        """Journal an operator's mark, and revise the periods that it touches."""
        self._journal.recorder.event(MARK, mark_data(mark), lasting=True)
        self.review.add_mark(mark)
        await self._journal.flush(sync=True)
        await self.review.run()

    async def _preview(self, period: Period, until: int) -> None:
        view = await self.review.view()
        so_far = Period(period.start, until)
        epochs = view.chronology.select(so_far, self._engine.window(so_far).span)
        if view.present not in view.chronology.select(so_far, so_far):
            return
        so_far = Period(_provisional_start(so_far, view.present, epochs), until)
        job = await self._job(self._engine, view, Period(so_far.start, period.end), until, epochs)
        if self._watch:
            job = replace(job, files=(await self._watch.read(self._engine.window(so_far), False)).streams)
        if computed := await self._try(self._engine, job):
            self.provisional = result = replace(computed.result, period=period)
            for listener in self.on_provisional:
                listener(result)

    async def _finish(self, period: Period) -> None:
        view = await self.review.view(period)
        if view.settling:
            self.review.start_afresh()
        if view.settling or (view.is_open(period) and view.has_data(period)):
            return  # it is found again when its time comes
        engine = view.engine(period)
        if not (samples := await self._read_files(view, engine, period)):
            return
        job = replace(
            await self._job(engine, view, period, period.end, view.epochs(period)), files=samples.streams
        )
        computed = await self._try(engine, job) or await self._try(engine, job)
        old, last, is_stale = await self._database.call(_state_of, period)
        origin = Origin(view.now, digest_of(engine.station.document))
        offered = view.inputs(period)
        if offered.files:
            read = replace(samples.data, settings=offered.files.settings, times=offered.files.times)
            offered = replace(offered, files=read)
        if computed:
            damaged = self._journal.has_damage(name for one in job.epochs for name in one.files)
            offered = replace(offered, raw=computed.raw, damaged=damaged)
        obstacle = None
        if old:
            excused, unmapped = (
                await self._excused(view, old),
                await self._excused_channels(engine, old, offered),
            )
            obstacle = obstacle_to(old, computed, offered, excused, unmapped)
        if old and obstacle:
            log.warning(
                "a period is not revised; its result stands", period=str(period), cause=obstacle.value
            )
            new = await self._database.call(without_computation, engine, old, offered, excused, origin)
        elif old and not is_stale and is_repeat(old, offered):  # a later version must not revise it unasked
            new = self._with_fate(view, old, last, replace(old, inputs=offered))
        elif computed:
            new = StoredResult(computed.result, computed.dependencies, origin, offered, computed.stale)
            new = self._with_fate(view, old, last, new)
        else:  # every period gets a row, and one that kills the worker must not hold up the rest
            failed = engine.conclude(Measurement(period, {}, {}, ()), SummaryIndex())
            new = self._with_fate(view, old, last, StoredResult(*failed, origin, without_data(offered)))
        if not obstacle and new and failures(new.result.values):
            obstacle = Obstacle.FAILURE
        elif not obstacle and offered.damaged:
            obstacle = Obstacle.DAMAGE
        again_in = self._again_in(
            view, engine, period, obstacle is Obstacle.FAILURE, bool(computed and computed.stalled)
        )
        await self._store(old, new, period, (offered, obstacle) if obstacle else None, again_in)
        await self._store_means(() if obstacle else samples.means)

    async def _store_means(self, minutes: Sequence[Means]) -> None:
        if minutes:
            changed = await self._database.call(means.save_changed, minutes)
            for listener in self.on_means:
                listener(changed)

    async def _read_files(self, view: JournalView, engine: Engine, period: Period) -> WindowSamples | None:
        """Return a period's samples from watched files, or None if its first row must wait for them."""
        if not self._watch or not view.files:
            return WindowSamples()
        is_first = not await self._database.call(results.origin_of, period)
        if is_first and not view.files.is_ready(period):
            self.review.wait_for_files(view, [period])
            return None
        is_recent = period.end + MEANS_REACH > (self._watch.arrivals.newest or 0)
        samples, indexed = await self._watch.read(engine.window(period), is_recent), view.files.of(period)
        if set(samples.data.parts) != {(one.digest, one.rows) for one in indexed}:
            self._watch.doubt(period)
        if is_first and samples.rows < sum(one.rows for one in indexed) and not view.has_data(period):
            return None
        if is_first:
            self._watch.arrivals.count(samples.data)
        return samples

    async def _excused_channels(self, engine: Engine, old: StoredResult, offered: Inputs) -> set[str]:
        """Return the channels whose samples the station file, and no lost file, has taken from a period."""
        had = old.inputs.files if old.inputs else None
        if not had or not offered.files or had.settings == offered.files.settings:
            return set()
        if had.times == offered.files.times:
            station = engine.station
            named = {one.channel for one in station.files.columns.values()} if station.files else set()
            excused = had.samples.keys() - named
        else:
            excused = set(had.samples)
        period = old.result.period
        near = await self._database.call(
            watched.between, Period(period.start - 2 * DAY, period.end + 2 * DAY)
        )
        return excused if set(had.heads) <= {one.head for own in near.values() for one in own} else set()

    async def _excused(self, view: JournalView, old: StoredResult) -> list[RawData]:
        """Return the raw data of a stored result that belongs elsewhere, and is still there."""
        period, excused = old.result.period, []
        for raw in old.inputs.raw if old.inputs else ():
            if view.is_displaced(raw, period):
                excused.append(raw)
            elif view.has_moved(raw) and (epoch := view.chronology.epoch(raw.key)):
                files = await self._journal.blocks_of(
                    epoch, period.shifted(epoch.correction - raw.correction)
                )
                parts = (await asyncio.to_thread(merge_blocks, files)).parts
                if view.is_at_hand(raw, period, size_within(parts, raw, period)):
                    excused.append(raw)
        return excused

    def _with_fate(
        self, view: JournalView, old: StoredResult | None, last: int, new: StoredResult
    ) -> StoredResult:
        """Say whether a result is kept from the outputs, or removed from the table."""
        assert new.inputs
        period = new.result.period
        if old:
            unknown = bool(old.inputs and not old.inputs.published)
        else:  # an earlier run may have published it, and then been unable to say so
            began = min(
                one.span.start for one in view.chronology.epochs if one.key.run == view.present.key.run
            )
            unknown = last < 0 and period.end <= began and not self._knows_every_result
        from_files_alone = view.files and view.files.covers(period) and not view.was_recording(period)
        published = not unknown or bool(from_files_alone) or view.is_complete(period)
        removed = view.is_spurious(period) and not (new.inputs.files and new.inputs.files.rows)
        return replace(new, inputs=replace(new.inputs, published=published), removed=removed)

    def _again_in(
        self, view: JournalView, engine: Engine, period: Period, failed: bool, stalled: bool
    ) -> float:
        """Return in how many seconds a period must be computed again, or zero."""
        if failed:
            self._failures[period] += 1
            return min(FIRST_RETRY * 2.0 ** min(self._failures[period] - 1, 20), DAY / SECOND)
        self._failures.pop(period, None)
        left = engine.window(period).span.end - view.now
        return min(left, LATE) / SECOND + 1 if stalled and 0 < left <= 2 * LATE else 0

    async def _store(
        self,
        old: StoredResult | None,
        new: StoredResult | None,
        period: Period,
        unrevised: tuple[Inputs, Obstacle] | None,
        again_in: float,
    ) -> None:
        is_revision = bool(new and (not old or old.result.values != new.result.values))
        if new:
            last = await self._database.call(rebuild.last_revision, period)
            new = replace(new, result=replace(new.result, revision=last + is_revision))
            if old and not is_revision:
                new = replace(new, origin=old.origin)
        block = await self.recovery.journal_result(new) if new and differs(old, new) else None

        def save(database: Connection) -> int:
            if new and block:
                rebuild.save(database, new, block)
            summaries.drop_stale(database, period)
            if again_in:
                summaries.add_stale(database, [period])
            if unrevised:
                inputs.set_unrevised(database, period, *unrevised)
            else:
                inputs.clear_unrevised(database, period)
            return inputs.count_unrevised(database)

        if again_in:
            self.agenda.postpone(period, again_in)
        self.review.unrevised = await self._database.call(save)
        if new:
            self.agenda.revise(new.stale)
            for listener in self.on_dependencies:
                listener(new.dependencies)
            if is_revision or new.removed:
                await self._announce(new)

    async def _announce(self, stored: StoredResult) -> None:
        result, latest, now = stored.result, self.latest, self._present
        log.info("period finished", period=str(result.period), revision=result.revision)
        if stored.removed or result.period.start > now or (latest and latest.period.start > now):
            self.latest = await self._database.call(results.newest, now)
        elif not latest or result.period >= latest.period:
            self.latest = result
        if self.provisional and self.provisional.period == result.period:
            self.provisional = None
        for listener in self.on_final:
            listener(result)

    async def _try(self, engine: Engine, job: Job) -> Computed | None:
        try:
            computed = await self._worker.compute(engine, job)
        except WorkerError as error:
            self._worker_error = f"the computing process failed: {error}"
            log.error("the computing process failed", cause=str(error), period=str(job.period))
            return None
        self._worker_error = None
        for kept, left_out in computed.conflicts:
            log.warning("two segments hold different data for the same time", read=kept, left_out=left_out)
        return computed

    async def _job(
        self, engine: Engine, view: JournalView, period: Period, until: int, epochs: Iterable[Epoch]
    ) -> Job:
        window = engine.window(Period(period.start, until))
        await self._journal.flush()  # no result is stored before the bytes that it came from
        offered = {one.key: one for one in view.inputs(period).raw}
        found, unjournalled = [], False
        for epoch in epochs:
            raw = offered.get(epoch.key, RawData(*epoch.key, epoch.correction, 0))
            found.append(EpochBlocks(raw, epoch.trusted, await self._journal.blocks_of(epoch, window.span)))
            unjournalled |= self._journal.writer.lacks(
                Period(period.start, window.cutoff).shifted(-epoch.correction)
            )
        neighbours = await self._database.call(summaries.around, period, engine.memory)
        return Job(period, until, found, neighbours, view.marks, unjournalled)


def _provisional_start(so_far: Period, present: Epoch, epochs: Iterable[Epoch]) -> int:
    """Leave out the time before this run if so much of it went unrecorded that there might be no flux."""
    began = present.span.start
    start = Period.containing(began + _SETTING_UP, SECOND).end
    recorded = sum(max(min(one.span.end, began) - max(one.span.start, so_far.start), 0) for one in epochs)
    has_gap = began - so_far.start - recorded > _MAX_UNRECORDED * (so_far.end - so_far.start)
    return start if has_gap and start < so_far.end else so_far.start


def _state_of(database: Connection, period: Period) -> tuple[StoredResult | None, int, bool]:
    last = rebuild.last_revision(database, period)
    return rebuild.load(database, period), last, summaries.is_stale(database, period)
