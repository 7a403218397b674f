"""Reads a journal, or any mix of its copies and archives, also while the daemon writes it.

A file is known by what it holds. Its name only saves reading it, where its first block bears the name out.
"""

import mmap
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, reduce
from itertools import groupby
from pathlib import Path

from daq.core.events import Event
from daq.core.excerpt import CLOCK_STEP
from daq.core.times import HOUR, SECOND, Period
from daq.journal.blocks import HEADER_SIZE, MAGIC, Block, Damage, peek, scan, unpack
from daq.journal.chronology import Chronology, Epoch, EpochKey, Extent
from daq.journal.entries import Entries, Kind
from daq.journal.events import ESSENTIAL, INTERRUPTED, STATION, STOP, LastingEvent, lasting_events
from daq.journal.merging import interleaved, merge_blocks, merge_events, without_repeats
from daq.journal.segments import (
    EVENTS_FILE,
    RESERVE_FILE,
    RESERVE_SIZE,
    RESULTS_FILE,
    Reserve,
    is_result,
    segment_at,
)

_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\x03\x04")


class _Role(Enum):
    SEGMENT = auto()
    EVENTS = auto()
    RESULTS = auto()


@dataclass(frozen=True)
class _Surveyed:
    size: int
    extents: tuple[Extent, ...]
    is_exact: bool = True
    """False if the extent is from the file's name."""


def find_journal(path: Path) -> Path | None:
    """Return the journal that a path names: a journal folder, a data folder, an archive or one segment."""
    if path.is_file():
        with path.open("rb") as file:
            return path if segment_at(path) or file.read(len(MAGIC)) == MAGIC else None
    for candidate in (path, path / "journal", path / "data" / "journal"):
        if candidate.is_dir() and any(map(_is_journal_file, candidate.iterdir())):
            return candidate
    kinds = [_is_journal_file(file) for file in _files_under(path)]
    return path if 2 * sum(kinds) > len(kinds) else None


def _is_journal_file(path: Path) -> bool:
    return not path.name.startswith(".") and (".tfj" in path.name.lower() or path.suffix == ".open")


def _files_under(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


class JournalReader:
    def __init__(self, *paths: Path) -> None:
        """Each path is a folder, which is read with the folders in it, or one segment."""
        self.paths = paths
        self._roles: dict[Path, _Role] = {}
        self._surveyed: dict[Path, _Surveyed] = {}
        self._problems: dict[str, None] = {}
        self._reported = 0
        self.damaged: set[Path] = set()
        self.missing: set[Path] = set()
        """Segments that were gone when they were last to be read."""

    def take_problems(self) -> list[str]:
        """Return the damage and the conflicts that were met since the last call."""
        new, self._reported = list(self._problems)[self._reported :], len(self._problems)
        return new

    def report(self, problem: str) -> None:
        self._problems[problem] = None

    @cached_property
    def chronology(self) -> Chronology:
        """Of a journal at rest, as it was when this was first asked for."""
        events = self.events()
        extents = self.extents(events)
        return Chronology(self.with_lost_events(events, extents), extents)

    def segments(self) -> list[Path]:
        return self._files(_Role.SEGMENT)

    def sizes(self) -> dict[Path, int]:
        """Return each segment's size when `extents` last looked."""
        return {path: one.size for path, one in self._surveyed.items()}

    def extents(self, events: Sequence[LastingEvent], writing: Extent | None = None) -> list[Extent]:
        """Return what the segments hold now. Only those that are new or have changed are looked at.

        `writing` saves reading the segment that the caller itself is writing.
        """
        known = {EpochKey(event.run, event.offset) for event in events}
        before, self._surveyed = self._surveyed, {}
        for path in self.segments():
            try:
                size = path.stat().st_size
                if writing and writing.path == path:
                    self._surveyed[path] = _Surveyed(size, (writing,))
                    continue
                unchanged = path in before and before[path].size == size and path.suffix != ".open"
                self._surveyed[path] = before[path] if unchanged else self._survey(path, size, known)
            except FileNotFoundError:  # closed, or deleted, since it was listed
                for closed in _closed_forms(path):
                    self._surveyed[closed] = self._survey(closed, closed.stat().st_size, known)
        # How a run ended, and whether its clock was confirmed by then, may be known to its last segment only.
        ended = {event.data.get("run", event.run) for event in events if event.kind in (STOP, INTERRUPTED)}
        found = (extent for one in self._surveyed.values() for extent in one.extents)
        lasts = {one.key.run: one.path for one in sorted(found, key=lambda one: one.last - one.key.offset)}
        for run, last in lasts.items():
            if last and run not in ended and not self._surveyed[last].is_exact:
                self._surveyed[last] = self._survey(last, self._surveyed[last].size, known=set())
        return [extent for one in self._surveyed.values() for extent in one.extents]

    def _survey(self, path: Path, size: int, known: set[EpochKey]) -> _Surveyed:
        if (named := segment_at(path)) and named.span:
            with path.open("rb") as file:
                head = peek(file.read(HEADER_SIZE))
            if head and (head.run, head.offset) in known:
                extent = _extent([head], path)
                if extent.span.start == named.span.start:
                    return _Surveyed(size, (extent._replace(last=named.span.end - 1),), is_exact=False)
        # A file with a gap, such as several segments joined end to end, has an extent for each hour.
        hours = groupby(self._scan(path), lambda block: (block.run, block.offset, block.first // HOUR))
        extents = [_extent(list(blocks), path) for _, blocks in hours]
        if named and named.span and len(extents) == 1 and path in self.damaged:  # its periods still get rows
            first, last = min(extents[0].first, named.span.start), max(extents[0].last, named.span.end - 1)
            extents = [extents[0]._replace(first=first, last=last)]
        return _Surveyed(size, tuple(extents))

    def read(self, path: Path) -> list[Block]:
        """Return a segment's sound blocks, even if it has been closed since it was listed."""
        self.missing.discard(path)
        try:
            return list(self._scan(path))
        except FileNotFoundError:
            if not (forms := _closed_forms(path)):
                self.missing.add(path)
            return [block for closed in forms for block in self.read(closed)]

    def blocks_of(self, epoch: Epoch, span: Period) -> dict[str, list[Block]]:
        """Return, by file, an epoch's blocks with any entry in a span of corrected time."""
        recorded = span.shifted(-epoch.correction)
        paths = dict.fromkeys(one.path for one in epoch.extents if one.path and one.span.overlap(recorded))
        return {
            str(path): [
                one
                for one in self.read(path)
                if (one.run, one.offset) == epoch.key and one.overlaps(recorded)
            ]
            for path in paths
        }

    def blocks(self, span: Period) -> Iterator[Block]:
        """Yield the blocks with any entry in a span of corrected time, as each file has them."""
        for epoch in self.chronology.held(span):
            yield from (block for blocks in self.blocks_of(epoch, span).values() for block in blocks)

    def entries_of(self, epoch: Epoch, span: Period) -> list[Entries]:
        """Return the entries of those blocks, once each, as they were recorded."""
        parts, conflicts = merge_blocks(self.blocks_of(epoch, span))
        for kept, left_out in conflicts:
            self.report(f"{left_out} and {kept} hold different data for the same time; the first is left out")
        return parts

    def entries_within(self, epoch: Epoch, span: Period) -> Iterator[Entries]:
        """Yield just those of the entries that are in the span."""
        for part in self.entries_of(epoch, span):
            inside = (part.times >= span.start - epoch.offset) & (part.times < span.end - epoch.offset)
            if inside.any():
                yield part if inside.all() else part.where(inside)

    def entries(self, span: Period, run: int | None = None) -> Iterator[Entries]:
        """Yield the entries in a span of corrected time, as they were recorded and in that order."""
        for own, group in groupby(self.chronology.held(span), lambda epoch: epoch.key.run):
            epochs = list(group) if run in (None, own) else []
            for hour in _monotonic_hours(epochs):
                spans = ((epoch, hour.shifted(epoch.offset)) for epoch in epochs)
                wanted = ((epoch, one.within(span)) for epoch, one in spans if one.overlap(span))
                yield from interleaved([part for one in wanted for part in self.entries_within(*one)])

    def events(self) -> list[LastingEvent]:
        """Return the lasting events in the order of the journal: runs, station files, marks, clock steps."""
        lists = []
        for path in self._files(_Role.EVENTS):
            blocks = [*self._lasting(path)] if path.name != RESERVE_FILE else []
            blocks += (block for block in Reserve(path.parent).blocks if not is_result(block))
            lists.append(without_repeats(one for block in blocks for one in lasting_events(unpack(block))))
        return reduce(merge_events, sorted(lists, key=len, reverse=True), [])

    def with_lost_events(self, events: list[LastingEvent], extents: Iterable[Extent]) -> list[LastingEvent]:
        """Add the events that a damaged or absent file lacks. Each was written into its segment too."""
        runs = {event.run for event in events if event.kind == STATION}
        damaged = any(self._roles.get(path) is _Role.EVENTS for path in self.damaged)
        found: dict[int, list[LastingEvent]] = {}
        for path in dict.fromkeys(one.path for one in extents if damaged or one.key.run not in runs):
            for part in map(unpack, self.read(path) if path else ()):
                if not set(part.sources).isdisjoint(ESSENTIAL):
                    found.setdefault(part.run, []).extend(lasting_events(part))
        for _, own in sorted(found.items()):
            events = merge_events(events, without_repeats(_as_in_the_events_file(own)))
        return events

    def result_blocks(self) -> Iterator[Block]:
        """Yield a block for every result and revision that the daemon stored. Copies repeat them."""
        for path in self._files(_Role.RESULTS):
            yield from self._lasting(path)
        for folder in dict.fromkeys(path.parent for path in self._files(_Role.EVENTS)):
            yield from filter(is_result, Reserve(folder).blocks)

    def results(self) -> Iterator[Event]:
        return (event for block in self.result_blocks() for event in unpack(block).events())

    def _lasting(self, path: Path) -> Iterator[Block]:
        try:
            yield from self._scan(path)
        except FileNotFoundError:
            return

    def _files(self, role: _Role) -> list[Path]:
        found: dict[Path, None] = {}
        for path in self.paths:
            if path.is_file():
                beside = (path.with_name(name) for name in (EVENTS_FILE, RESULTS_FILE, RESERVE_FILE))
                found |= dict.fromkeys([path, *filter(Path.is_file, beside)])
            else:
                found |= dict.fromkeys(filter(_is_journal_file, _files_under(path)))
        self._roles = {path: self._roles.get(path) or self._role(path) for path in found}
        return [path for path in found if self._roles[path] is role]

    def _role(self, path: Path) -> _Role:
        if path.name in (EVENTS_FILE, RESERVE_FILE, RESULTS_FILE):
            return _Role.RESULTS if path.name == RESULTS_FILE else _Role.EVENTS
        role = _Role.SEGMENT
        for block in () if segment_at(path) else self._lasting(path):
            if is_result(block):
                return _Role.RESULTS
            if (unpack(block).kinds != Kind.EVENT).any():
                return _Role.SEGMENT
            role = _Role.EVENTS
        return role

    def _scan(self, path: Path) -> Iterator[Block]:
        with path.open("rb") as file:
            # A year's results are not held in memory at once. An open segment may be cut short under a map.
            large = os.fstat(file.fileno()).st_size > 32 << 20
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if large else file.read()
        if data[:6].startswith(_COMPRESSED):
            self.report(f"{path} is compressed; unpack it first")
            return
        for part in scan(data):
            if isinstance(part, Damage):
                if len(data) == RESERVE_SIZE and not data[part.position :].strip(b"\0"):
                    return  # the unused end of a reserve under another name
                self.damaged.add(path)
                self.report(f"{path}: {part.length} damaged bytes at {part.position} were skipped")
            else:
                yield part


def _extent(blocks: Sequence[Block], path: Path) -> Extent:
    # A block of a single instant may be a step's, with the old offset and the new clock's state.
    confirmed = (block.first for block in blocks if block.synchronised and block.last > block.first)
    key = EpochKey(blocks[0].run, blocks[0].offset)
    return Extent(key, blocks[0].first, max(block.last for block in blocks), next(confirmed, None), path)


def hours_of(epoch: Epoch) -> list[Period]:
    """Return, in corrected time, each recorded hour in which an epoch has data."""
    starts = {at for one in epoch.extents for at in range(one.first - one.first % HOUR, one.last + 1, HOUR)}
    return [Period(start, start + HOUR).shifted(epoch.correction) for start in sorted(starts)]


def _monotonic_hours(epochs: Sequence[Epoch]) -> list[Period]:
    """Cut a run's monotonic time into hours, which are its segments' until its clock steps."""
    origin = epochs[0].key.offset if epochs else 0
    spans = [extent.span.shifted(origin - epoch.key.offset) for epoch in epochs for extent in epoch.extents]
    starts = {at for span in spans for at in range(span.start - span.start % HOUR, span.end, HOUR)}
    return [Period(start, start + HOUR).shifted(-origin) for start in sorted(starts)]


def _closed_forms(path: Path) -> list[Path]:
    return sorted(path.parent.glob(f"{path.stem}_*.tfj")) if path.suffix == ".open" else []


def _as_in_the_events_file(events: Sequence[LastingEvent]) -> Iterator[LastingEvent]:
    """Yield a run's lasting events from those of its segments, which have each clock step on both sides."""
    steps = [event for event in events if event.kind == CLOCK_STEP]
    for event in sorted(events, key=lambda one: one.monotonic):
        if event.kind != CLOCK_STEP:
            yield from [event] if event.kind in ESSENTIAL else ()
        elif not any(
            abs(other.monotonic - event.monotonic) < SECOND // 2
            and abs((other.offset - event.offset) / SECOND - event.data["seconds"]) < 1e-3
            for other in steps
        ):  # in an old journal the side before a step has the state of the clock after it
            yield replace(event, synchronised=False)
