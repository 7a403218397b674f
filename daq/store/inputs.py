"""What each stored result was made from, and which results could not be revised."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from sqlite3 import Connection
from typing import Any, NamedTuple

from daq.core.events import Mark, MarkKind
from daq.core.names import ChannelId
from daq.core.times import Period
from daq.engine.history import PeriodSummary
from daq.journal.chronology import EpochKey
from daq.store.damage import DamagedRowError, decoded
from daq.store.watched import Contribution

_THIS = 'start = ? AND "end" = ?'


class RawData(NamedTuple):
    """How much of one epoch's data a period had."""

    run: int
    offset: int
    correction: int
    seconds: int
    """For how long there was data, in the period and in the time before it that is read."""
    size: int | None = None
    """Bytes in the period. None for a result that was stored without this figure."""
    margin: int | None = None
    """Bytes in the time around the period that is read."""

    @property
    def key(self) -> EpochKey:
        return EpochKey(self.run, self.offset)


@dataclass(frozen=True)
class FileData:
    """What a period had from watched files."""

    parts: tuple[tuple[int, int], ...] = ()
    """Each file's digest and rows, as the index has them."""
    heads: tuple[int, ...] = ()
    samples: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """By channel, the rows in the period and in the time around it that is read. Only reading tells them."""
    digest: int = 0
    """Of the samples in the period."""
    settings: str = ""
    times: str = ""
    """Digests of the station file's tables that bear on results, and of its keys that date a file's rows."""

    @classmethod
    def offered(cls, contributions: Iterable[Contribution]) -> "FileData":
        own = list(contributions)
        return cls(
            tuple(sorted({(one.digest, one.rows) for one in own})), tuple(sorted({one.head for one in own}))
        )

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "FileData":
        parts = tuple((digest, rows) for digest, rows in data["parts"])
        samples = {name: (own, margin) for name, (own, margin) in data["samples"].items()}
        return cls(parts, tuple(data["heads"]), samples, data["digest"], data["settings"], data["times"])

    @property
    def rows(self) -> int:
        """In the period, of all instruments. Once they are read, a time that files share counts once."""
        by_instrument = {ChannelId.parse(name).instrument: own for name, (own, _) in self.samples.items()}
        return sum(by_instrument.values()) if self.samples else sum(rows for _, rows in self.parts)


@dataclass(frozen=True)
class Inputs:
    raw: tuple[RawData, ...] = ()
    marks: tuple[Mark, ...] = ()
    """The standing marks that can bear on the period, without their texts."""
    computed: bool = True
    """False for a revision in which a mark only withdrew values."""
    published: bool = True
    """False for a row that is kept from the outputs, which may have a better one."""
    damaged: bool = False
    """Whether a segment that it was read from had damage, or was gone."""
    files: FileData | None = None
    """None unless the station watches folders."""

    def data(self) -> dict[str, Any]:
        data = {**vars(self), "marks": [(one.kind, one.start, one.end, one.instrument) for one in self.marks]}
        del data["files"]
        return data | ({"files": vars(self.files)} if self.files else {})

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "Inputs":
        try:
            marks = tuple(Mark(MarkKind(kind), *rest) for kind, *rest in data["marks"])
            raw = tuple(RawData(*one) for one in data["raw"])
            files = FileData.of(data["files"]) if "files" in data else None
            return cls(raw, marks, data["computed"], data["published"], data["damaged"], files)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise DamagedRowError("a result's inputs cannot be read") from None


class Obstacle(StrEnum):
    """Why a revision was not made."""

    LESS_DATA = "some of its raw data is gone"
    FAILURE = "the computation failed"
    DAMAGE = "a segment is damaged"
    """No revision is due, but one may be when a sound copy arrives."""


class Revision(NamedTuple):
    number: int
    inputs: Inputs
    summaries: Mapping[str, PeriodSummary]


def save(database: Connection, period: Period, revision: Revision) -> None:
    row = (
        period.start,
        period.end,
        revision.number,
        _text(revision.inputs.data()),
        _text(revision.summaries),
    )
    database.execute("INSERT OR REPLACE INTO inputs VALUES (?, ?, ?, ?, ?)", row)


def revisions(database: Connection, period: Period) -> list[Revision]:
    """Return a period's revisions whose inputs are known, the latest first."""
    query = f"SELECT revision, inputs, summaries FROM inputs WHERE {_THIS} ORDER BY revision DESC"
    rows = database.execute(query, (period.start, period.end))
    return [Revision(number, Inputs.of(decoded(one)), decoded(other)) for number, one, other in rows]


def last_tried(database: Connection, span: Period) -> dict[Period, Inputs | None]:
    """Return each stored period that overlaps a span, with the inputs of its last computation, if known."""
    query = """
        SELECT r.start, r."end", coalesce(u.inputs, i.inputs) FROM results r
        LEFT JOIN inputs i USING (start, "end", revision) LEFT JOIN unrevised u USING (start, "end")
        WHERE r.start > :start - 86400e9 AND r."end" > :start AND r.start < :end ORDER BY r.start"""
    rows = database.execute(query, {"start": span.start, "end": span.end})
    return {Period(start, end): Inputs.of(decoded(text)) if text else None for start, end, text in rows}


def last_computed_without(database: Connection) -> int:
    """Return when the last result was computed whose inputs are not known."""
    query = """
        SELECT max(computed) FROM results r LEFT JOIN inputs i USING (start, "end", revision)
        WHERE i.inputs IS NULL"""
    return int(database.execute(query).fetchone()[0] or 0)


def set_unrevised(database: Connection, period: Period, tried: Inputs, obstacle: Obstacle) -> None:
    row = (period.start, period.end, _text(tried.data()), obstacle)
    database.execute("INSERT OR REPLACE INTO unrevised VALUES (?, ?, ?, ?)", row)


def clear_unrevised(database: Connection, period: Period) -> None:
    database.execute(f"DELETE FROM unrevised WHERE {_THIS}", (period.start, period.end))


def unrevised(database: Connection) -> list[Period]:
    return [Period(*row) for row in database.execute('SELECT start, "end" FROM unrevised ORDER BY start')]


def count_unrevised(database: Connection) -> int:
    query = "SELECT count(*) FROM unrevised WHERE cause != ?"
    return int(database.execute(query, (Obstacle.DAMAGE,)).fetchone()[0])


def _text(data: object) -> str:
    return json.dumps(data, separators=(",", ":"))
