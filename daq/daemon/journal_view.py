"""What the journal offers each period at one moment, and so which periods are due. See `revisions`."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache

from daq.config.watch import bearing_settings, has_only_files, time_settings
from daq.core.events import MarkKind
from daq.core.excerpt import REACH
from daq.core.results import Result, Value
from daq.core.times import SECOND, Period, iso_second, roughly
from daq.daemon.file_view import FileView
from daq.engine.engine import Engine
from daq.engine.observations import VOIDING_MARKS
from daq.engine.periods import bridged, uncovered
from daq.engine.settings_history import Engines
from daq.journal.chronology import MAX_JOINED, Chronology, Epoch, EpochKey
from daq.journal.events import mark_of, standing
from daq.store.inputs import FileData, Inputs, RawData
from daq.store.results import digest_of

ROUNDING = 2
"""Seconds by which the data of a result that was stored without its sizes may be misjudged."""


class JournalView:
    """The journal at one moment, as the daemon judges periods by it."""

    def __init__(self, chronology: Chronology, engines: Engines, key: EpochKey, monotonic: int) -> None:
        present = chronology.epoch(key)
        assert present is not None, "the epoch that is being recorded has an extent"
        self.chronology = chronology
        self.present = present
        self.now = monotonic + present.offset
        """In corrected time."""
        self.settling = max((chronology.settled_at() or monotonic) - monotonic, 0)
        """Nanoseconds until a large step of the clock is believed. No period is closed meanwhile."""
        self.marks = standing(chronology.marks())
        self._engines = engines
        self._length = engines.present.station.period
        self._bearing = [replace(mark, text="") for mark in self.marks if mark.kind is not MarkKind.NOTE]
        self.files: FileView | None = None
        self._only_files = {
            run for run in {one.key.run for one in chronology.epochs} if self._had_only_files(run)
        }
        recording = (one for one in chronology.epochs if one.key.run not in self._only_files)
        possible = (Period(max(one.span.start, one.valid_from), one.span.end) for one in recording)
        self._recorded = bridged((span for span in possible if span.start < span.end), self._length)
        self._covered = self._recorded
        self._trusted_to = max((one.span.end for one in chronology.epochs if one.trusted), default=self.now)

    def _had_only_files(self, run: int) -> bool:
        watching = bool(self._engines.present.station.files and self._engines.present.station.files.watch)
        return watching and has_only_files(self._engines.of_run(run, self.chronology).station)

    def with_files(self, files: FileView) -> "JournalView":
        view = copy(self)
        view.files, view._covered = files, bridged([*self._recorded, *files.covered], self._length)
        return view

    def engine(self, period: Period) -> Engine:
        """What was recorded has the station file of its time. Files alone have today's, as in `process`."""
        if self.files and not self.was_recording(period):
            return self._engines.present
        return self._engines.in_force(period, self.chronology)

    def was_recording(self, period: Period) -> bool:
        """Return whether a period lies between the start and the end of what the ports gave."""
        return any(stretch.overlap(period) for stretch in self._recorded)

    def _select(self, period: Period, around: Period) -> list[Epoch]:
        found = self.chronology.select(period, around)
        return [
            one for one in found if one.valid_from <= period.start and one.key.run not in self._only_files
        ]

    @property
    def placement(self) -> list[tuple[EpochKey, int, bool]]:
        """Changes whenever any data may have moved to another period."""
        return [(epoch.key, epoch.correction, epoch.trusted) for epoch in self.chronology.epochs]

    def epochs(self, period: Period) -> list[Epoch]:
        """Return where a final result takes its data from. A time that is provably wrong gets none."""
        return self._select(period, self.engine(period).window(period).span)

    def inputs(self, period: Period) -> Inputs:
        """Return what a computation would have now, less the bytes, which only reading tells."""
        engine = self.engine(period)
        held = self.chronology.held(self._reach(period))
        raw = (
            RawData(*one.key, one.correction, -(-held.get(one, 0) // SECOND)) for one in self.epochs(period)
        )
        reach = engine.mark_reach(period)
        marks = tuple(dict.fromkeys(one for one in self._bearing if one.touches(reach)))
        return Inputs(tuple(raw), marks, files=self._file_data(period))

    def _file_data(self, period: Period) -> FileData | None:
        if not self.files:
            return None
        settings, times = _digests(self.engine(period))[0], _digests(self._engines.present)[1]
        return replace(FileData.offered(self.files.of(period)), settings=settings, times=times)

    def has_other_files(self, period: Period, tried: Inputs) -> bool:
        offered = self._file_data(period)
        return bool(self.files and offered and self.files.is_due(period, offered, tried.files))

    def _reach(self, period: Period) -> Period:
        lookback = self.engine(period).lookback
        return Period(period.start - lookback - REACH, period.end)

    def is_open(self, period: Period) -> bool:
        """Return whether the present run may yet record into a period, as it does after a small step back."""
        wait = self._engines.present.wait
        return period.end + wait >= self.now and period.start <= self.now + MAX_JOINED + self._length

    def has_data(self, period: Period) -> bool:
        return bool(self._select(period, period))

    def is_complete(self, period: Period) -> bool:
        """Return whether there is raw data for all of a period."""
        held = self.chronology.held(period)
        return sum(held.get(one, 0) for one in self.epochs(period)) >= period.end - period.start

    def without_rows(self, span: Period, stored: Sequence[Period]) -> Iterator[Period]:
        """Yield the periods in a span that lack a row. Beside rows of another length they are cut short."""
        starts = [one.start for one in stored]
        for stretch in self._covered:
            first = max(stretch.start, Period.containing(span.start, self._length).start)
            for start in range(first, min(stretch.end, span.end), self._length):
                period = Period(start, start + self._length)
                near = stored[max(bisect_right(starts, start) - 1, 0) : bisect_right(starts, period.end - 1)]
                for rest in uncovered(period, near):
                    if self._has_ended(period, rest):
                        yield rest

    def _has_ended(self, period: Period, rest: Period) -> bool:
        if self.files and self.files.covers(period):
            may_be_recorded = self.present.key.run not in self._only_files and self.is_open(period)
            return not may_be_recorded
        return not self.is_open(period) and (period.end <= self.now or self.has_data(rest))

    def is_due(self, period: Period, tried: Inputs) -> bool:
        if self.is_open(period) and self.has_data(period):
            return False
        if self.is_spurious(period) and not tried.raw and not (tried.files and tried.files.rows):
            return True
        offered = self.inputs(period)
        before = {
            (one.key, one.correction): one.seconds + (ROUNDING if one.size is None else 0)
            for one in tried.raw
        }
        return (
            set(offered.marks) != set(tried.marks)
            or any(one.seconds > before.get((one.key, one.correction), 0) for one in offered.raw)
            or any(self.has_moved(one) or self.is_displaced(one, period) for one in tried.raw)
        )

    def is_spurious(self, period: Period) -> bool:
        """Return whether only a wrong clock can have given a period a row."""
        if self.files and (self.files.covers(period) or self.present.key.run in self._only_files):
            return False
        if period.start > max(self.now, self._trusted_to):
            return not self.chronology.held(period)
        return not any(stretch.overlap(period) for stretch in self._covered) and any(
            epoch.correction and epoch.span.shifted(-epoch.correction).overlap(period)
            for epoch in self.chronology.epochs
        )

    def has_moved(self, raw: RawData) -> bool:
        epoch = self.chronology.epoch(raw.key)
        return epoch is not None and epoch.correction != raw.correction

    def is_displaced(self, raw: RawData, period: Period) -> bool:
        epoch = self.chronology.epoch(raw.key)
        owners = [one for one in self.chronology.select(period, period) if one.trusted]
        if epoch is None or not owners or epoch in self.epochs(period):
            return False
        return not epoch.trusted or any(self.chronology.overrides(owner, epoch) for owner in owners)

    def is_at_hand(self, raw: RawData, period: Period, size: int) -> bool:
        """Return whether data that has moved is all still there. `size` is how much of it was found."""
        if raw.size is not None:
            return size >= raw.size
        epoch = self.chronology.epoch(raw.key)
        assert epoch is not None
        held = self.chronology.held(self._reach(period).shifted(epoch.correction - raw.correction))
        return held.get(epoch, 0) >= (raw.seconds - ROUNDING) * SECOND

    def assumed_inputs(self, stored: Result, last_computed: int) -> Inputs:
        """Return the inputs of a result that was stored without them, as far as the journal shows.

        Such a result was made from all that was recorded at its time, by the clock as it read.
        """
        period, reach = stored.period, self._reach(stored.period)
        raw = []
        for epoch in self.chronology.epochs if has_numbers(stored.values) else ():
            # Only a clock that was far off is worth revising an old result for.
            correction = epoch.correction if abs(epoch.correction) <= MAX_JOINED else 0
            own = reach.shifted(epoch.correction - correction)
            if overlap := epoch.span.overlap(own):
                for other in self.chronology.epochs:  # one that the clock left it for, and came back from
                    inner = other.span.shifted(epoch.offset - other.offset)
                    if other.key.run == epoch.key.run and other is not epoch and inner.end < epoch.span.end:
                        overlap -= inner.within(epoch.span).overlap(own)
                raw.append(RawData(*epoch.key, correction, -(-overlap // SECOND)))
        flags = {flag for one in stored.values.values() if isinstance(one, str) for flag in one.split()}
        made = {mark_of(event.data): event.time for event in self.chronology.mark_events()}
        applied = {
            replace(mark, text="")
            for mark in standing(mark for mark, time in made.items() if time <= last_computed)
            if mark.kind not in VOIDING_MARKS or not mark.touches(period) or mark.kind in flags
        }
        engine = self._engines.in_force(period, self.chronology)
        near = (mark for mark in applied if mark.kind is not MarkKind.NOTE)
        marks = sorted((mark for mark in near if mark.touches(engine.mark_reach(period))), key=repr)
        return Inputs(tuple(raw), tuple(marks))

    @property
    def clock_error(self) -> str | None:
        """What is wrong with the PC's clock, if the journal shows that something is."""
        if abs(self.present.correction) > MAX_JOINED:
            error = roughly(abs(self.present.correction) / SECOND)
            return f"it is off by {error}; times are counted on from before it changed"
        reached = max(
            (one.span.end for one in self.chronology.epochs if one.timescale != self.present.timescale),
            default=self.now,
        )
        period = Period.containing(self.now, self._length)
        displaced = reached > self.now and self.present not in self.chronology.select(period, period)
        if self.now < self.present.valid_from or displaced:
            reason = (
                f"data was recorded up to {iso_second(reached)}" if reached > self.now else "cannot be so"
            )
            return f"it reads {iso_second(self.now)}, but {reason}; fluxes follow once it is set"
        return None


@lru_cache(maxsize=16)
def _digests(engine: Engine) -> tuple[str, str]:
    return digest_of(bearing_settings(engine.station)), digest_of(time_settings(engine.station))


def has_numbers(values: Mapping[str, Value]) -> bool:
    return any(isinstance(value, float) and value != 0 for value in values.values())
