"""The journal of a running daemon: what it records, keeps in memory, and knows of the disk."""

import asyncio
import os
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, zip_longest
from pathlib import Path
from typing import TypeVar

import structlog

from daq.core.clock import Clock
from daq.core.times import MINUTE, Period
from daq.journal.blocks import Block, unpack
from daq.journal.chronology import Chronology, Epoch, EpochKey, Extent
from daq.journal.events import INTERRUPTED, STOP, LastingEvent, lasting_events
from daq.journal.merging import merge_events, without_repeats
from daq.journal.reader import JournalReader
from daq.journal.recorder import Recorder
from daq.journal.segments import EVENTS_FILE, RESULTS_FILE
from daq.journal.writer import JournalWriter, Unwritten

FLUSH_PATIENCE = 0.5
SURVEY_INTERVAL = 10 * MINUTE
"""How often the segments are looked at while their folder lists the same names."""
_MEMORY = "memory"

T = TypeVar("T")
log = structlog.get_logger()


class RingBuffer:
    """The newest blocks, so that a period does not depend on the disk."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.complete_from = -(2**63)
        """It holds all of this run's entries from this monotonic time on."""
        self.blocks: deque[Block] = deque()

    def add(self, block: Block) -> None:
        self.blocks.append(block)
        newest = block.last - block.offset  # monotonic, so that a clock step neither empties nor bloats it
        while (oldest := self.blocks[0].last - self.blocks[0].offset) < newest - self.length:
            self.complete_from = oldest + 1
            self.blocks.popleft()


class LiveJournal:
    def __init__(
        self, folder: Path, clock: Clock, durable: bool = True, inherited: Unwritten | None = None
    ) -> None:
        self.folder = folder
        self.clock = clock
        self.writer = JournalWriter(folder, durable, inherited or Unwritten())
        self.recorder = Recorder(clock, self._take)
        self.started = self.recorder.started
        self._reader = JournalReader(folder)
        self.events = without_repeats([*self._reader.events(), *_waiting_events(self.writer)])
        """The lasting events, in order."""
        self._ring = RingBuffer(MINUTE)
        self._own: dict[int, Period] = {}
        """By offset, the monotonic times of this run's first and last entry."""
        self._extents: list[Extent] = []
        self._surveyed: tuple[int, set[str]] | None = None
        self._lasting_files = _identities(folder)
        self._reading = asyncio.Lock()
        self._flushes: set[asyncio.Task[None]] = set()
        self.arrived: list[Extent] = []
        """What closed segments that are new, or have changed, hold. Whoever takes note empties it."""

    def keep_in_memory(self, nanoseconds: int) -> None:
        self._ring.length = nanoseconds

    def _take(self, block: Block, lasting: bool) -> None:
        self._ring.add(block)
        span = Period(block.first, block.last).shifted(-block.offset)
        self._own[block.offset] = self._own.get(block.offset, span).hull(span)
        self.writer.submit(block)
        if lasting:
            self.events += lasting_events(unpack(block))
            self.writer.submit_lasting(EVENTS_FILE, block)

    @property
    def key(self) -> EpochKey:
        """Of the epoch that is being recorded."""
        return EpochKey(self.started, self.clock.offset)

    def keep_result(self, block: Block) -> None:
        self.writer.submit_lasting(RESULTS_FILE, block)

    def result_blocks(self) -> Iterable[Block]:
        """Yield the block of every result, written or not. This reads the disk."""
        waiting = [block for name, block in self.writer.unwritten.lasting if name == RESULTS_FILE]
        reader = JournalReader(self.folder)
        yield from reader.result_blocks()
        _log_problems(reader)
        yield from waiting

    async def lost_lasting_file(self) -> bool:
        """Return whether the file of events or of results has been taken away or cut since the last call."""
        before, now = self._lasting_files, await self._in_thread(lambda: _identities(self.folder))
        self._lasting_files = now
        return any(
            name not in now or now[name][0] != inode or now[name][1] < size
            for name, (inode, size) in before.items()
        )

    async def mend_events(self, remembered: Sequence[LastingEvent]) -> None:
        """Take in the events that the database remembers, and write again any that the file has lost."""
        await self.flush()
        known = len(self.events)
        events = merge_events(remembered, self.events[:known], theirs_newer=True)
        await self.survey()
        if not remembered:
            events = await self._in_thread(lambda: self._reader.with_lost_events(events, self._extents))
        self.events = [*events, *self.events[known:]]
        waiting = _waiting_events(self.writer)
        written = without_repeats([*await self._in_thread(self._reader.events), *waiting])
        pairs = zip_longest((one.key for one in events), (one.key for one in written[: len(events)]))
        if (first := next((place for place, (a, b) in enumerate(pairs) if a != b), None)) is not None:
            log.warning("the journal had lost events, which are written again")
            for event in self.events[first:]:
                self.writer.submit_lasting(EVENTS_FILE, event.block())
        self._note_interruptions()

    def _note_interruptions(self) -> None:
        """Journal where the data of a run without a stop ends, so that it is known when its segments go."""
        ended = {one.data.get("run", one.run) for one in self.events if one.kind in (STOP, INTERRUPTED)}
        lasts = {epoch.key.run: epoch for epoch in Chronology(self.events, self._extents).epochs}
        for run, epoch in lasts.items():
            if run not in ended and run != self.started:
                data = {**epoch.key._asdict(), "last": epoch.last, "synchronised_at": epoch.synchronised_at}
                self.recorder.event(INTERRUPTED, data, lasting=True)

    async def survey(self) -> None:
        """Look at the segments again, if there is reason to."""
        now, names = self.clock.monotonic(), await self._in_thread(lambda: _names_in(self.folder))
        if self._surveyed and self._surveyed[1] == names and now - self._surveyed[0] < SURVEY_INTERVAL:
            return
        events, before = list(self.events), self._reader.sizes()
        self._extents = await self._in_thread(lambda: self._reader.extents(events, self.writer.open_extent))
        if self._surveyed:
            changed = {path for path, size in self._reader.sizes().items() if before.get(path) != size}
            self.arrived += [
                one
                for one in self._extents
                if one.path and one.path in changed and one.path.suffix != ".open"
            ]
        self._surveyed = (now, names)

    async def chronology(self) -> Chronology:
        """Return the chronology of the disk as it was last surveyed, and of what has been recorded since."""
        since = (self._surveyed[0] if self._surveyed else 0) - self._ring.length
        recent = {**self._own, self.clock.offset: self._present_epoch()}
        extents = [
            *self._extents,
            *filter(None, [self.writer.open_extent]),
            *(
                Extent(EpochKey(self.started, offset), max(span.start, since) + offset, span.end + offset)
                for offset, span in recent.items()
                if span.end >= since
            ),
        ]
        for key, group in groupby(self.writer.unwritten.raw, lambda one: EpochKey(one.run, one.offset)):
            blocks = list(group)
            extents.append(Extent(key, blocks[0].first, blocks[-1].last))
        events = list(self.events)
        return await asyncio.to_thread(Chronology, events, extents)

    def _present_epoch(self) -> Period:
        now = self.clock.monotonic()
        return Period(self._own.get(self.clock.offset, Period(now, now)).start, now)

    async def blocks_of(self, epoch: Epoch, span: Period) -> dict[str, list[Block]]:
        """Return, by file, an epoch's blocks with any entry in a span of corrected time."""
        recorded = span.shifted(-epoch.correction)

        def wanted(blocks: Iterable[Block]) -> list[Block]:
            return [one for one in blocks if (one.run, one.offset) == epoch.key and one.overlaps(recorded)]

        if epoch.key.run == self.started and recorded.start - epoch.key.offset >= self._ring.complete_from:
            return {_MEMORY: wanted(self._ring.blocks)}
        # What is unwritten now may reach the disk before that is read, and is then found twice.
        unwritten = wanted(self.writer.unwritten.raw)
        files = await self._in_thread(lambda: self._reader.blocks_of(epoch, span))
        return files | {_MEMORY: unwritten}

    def has_damage(self, files: Iterable[str]) -> bool:
        """Return whether any of these segments gave less than it was known to hold."""
        return any(path in self._reader.damaged or path in self._reader.missing for path in map(Path, files))

    async def flush(self, sync: bool = False) -> None:
        """Write everything up to now, but do not wait long for a slow disk."""
        self.recorder.seal()
        task = asyncio.create_task(self.writer.flush(sync))
        self._flushes.add(task)
        task.add_done_callback(self._flushes.discard)
        await asyncio.wait([task], timeout=FLUSH_PATIENCE)

    async def close(self) -> None:
        self.recorder.seal()
        await asyncio.gather(*self._flushes)
        await self.writer.close()

    async def _in_thread(self, read: Callable[[], T]) -> T:
        async with self._reading:
            found = await asyncio.to_thread(read)
        _log_problems(self._reader)
        return found


def _waiting_events(writer: JournalWriter) -> list[LastingEvent]:
    blocks = (block for name, block in writer.unwritten.lasting if name == EVENTS_FILE)
    return [event for block in blocks for event in lasting_events(unpack(block))]


def _log_problems(reader: JournalReader) -> None:
    for problem in reader.take_problems():
        log.warning("the journal has damage; all its other blocks are read", where=problem)


def _names_in(folder: Path) -> set[str]:
    return set(os.listdir(folder)) if folder.is_dir() else set()  # noqa: PTH208 (thousands of names)


def _identities(folder: Path) -> dict[str, tuple[int, int]]:
    paths = (folder / name for name in (EVENTS_FILE, RESULTS_FILE))
    return {path.name: ((stat := path.stat()).st_ino, stat.st_size) for path in paths if path.is_file()}
