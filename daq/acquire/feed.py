"""One instrument, live: journals what passes, decodes it, and knows how well that is going."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable

import structlog

from daq.acquire.decoding import follow
from daq.acquire.running_time import LONG_PAUSE, running_time
from daq.config.instrument import Instrument
from daq.core.alarms import RATE_TOLERANCE
from daq.core.times import SECOND, nanoseconds
from daq.journal.entries import Kind
from daq.journal.recorder import Recorder
from drivers.records import Records

Listener = Callable[[int, Records], None]
"""Gets the UTC arrival time of the last record, and the records. It runs on the event loop, so it must
be quick."""

DECODE_INTERVAL = SECOND // 5
"""A fast stream's reads are journalled singly but decoded together: five cost little more than one."""
_FAST_RATE = 10

log = structlog.get_logger()


class Feed:
    def __init__(self, instrument: Instrument, recorder: Recorder) -> None:
        assert instrument.driver is not None
        self.instrument = instrument
        self.driver = instrument.driver
        self.listeners: list[Listener] = []
        self.connected = False
        self.error: str | None = None
        self.records = 0
        self.rejected = 0
        self.latest: Records | None = None
        self.heard: int | None = None
        """The monotonic time of its last valid record."""
        self.sent = (0, 0)
        """The monotonic times at which its last request was written, and had left the port."""
        self._byte_time = instrument.port.byte_time if instrument.port else 0.0
        self.last_bytes: deque[bytes] = deque(maxlen=8)
        self.silence = nanoseconds(instrument.settings.silence or 5 + 3 / self.driver.settings.rate)
        self._recorder = recorder
        self._time = running_time()
        self._paused_at_records = (self._time.paused, self._time.paused)
        """The length of all the daemon's pauses as of its last two arrivals of records."""
        self._polled = self.driver.polled
        self._codec = self.driver.codec()
        self._counts: deque[tuple[int, int]] = deque(maxlen=30)
        is_fast = not self._polled and self.driver.settings.rate >= _FAST_RATE
        self.may_wait = is_fast and not self.driver.outputs and self.silence > 5 * DECODE_INTERVAL
        """Whether its records may reach the listeners a little late. Not so if they work valves."""
        self._undecoded: list[bytes] = []
        self._decode_due = 0
        self._decode_timer: asyncio.TimerHandle | None = None

    @property
    def age(self) -> float | None:
        """Seconds since its last valid record."""
        return None if self.heard is None else (self._recorder.clock.monotonic() - self.heard) / SECOND

    @property
    def waited(self) -> float | None:
        """Seconds since its last valid record in which the daemon was running."""
        age = self.age
        return None if age is None else age - (self._time.paused - self._paused_at_records[1])

    @property
    def silent(self) -> bool:
        waited = self.waited
        return waited is None or waited > self.silence / SECOND

    @property
    def predates_pause(self) -> bool:
        """Whether its last record may be from before a long pause, as the first one read after it may."""
        return self._time.paused - self._paused_at_records[0] > LONG_PAUSE

    @property
    def rate(self) -> float | None:
        """Valid records per second over about the last half minute, or thirty records if that is longer."""
        if self.silent or len(self._counts) < 2:
            return None
        (start, before), (end, after) = self._counts[0], self._counts[-1]
        return (after - before) * SECOND / (end - start)

    @property
    def at_wrong_rate(self) -> bool:
        rate = self.rate
        if len(self._counts) < 10 or rate is None:
            return False
        return bool(abs(rate / self.driver.settings.rate - 1) > RATE_TOLERANCE)

    def restart_rate(self) -> None:
        self._counts.clear()

    def opened(self) -> None:
        self._codec = self.driver.codec()
        early = self._recorder.opened_early.pop(self.instrument.name, None)
        if early is None:
            self._recorder.record(Kind.OPENED, self.instrument.name)
        else:  # its stream goes on unbroken, perhaps in the middle of a record
            with contextlib.suppress(Exception):  # a codec's bug is reported by `passed`
                self._codec.feed(bytes(early))
        self.connected = True
        self.restart_rate()

    def closed(self, cause: str) -> None:
        self._decode_the_rest()
        self._recorder.record(Kind.CLOSED, self.instrument.name, cause.encode())
        self.connected = False

    def fail(self, cause: str) -> None:
        """Note what is wrong; it is logged once, and stands until a valid record comes."""
        if cause != self.error:
            log.warning("instrument in trouble", instrument=self.instrument.name, cause=cause)
        self.error = cause

    def passed(self, kind: Kind, data: bytes = b"") -> None:
        """Journal bytes that were received or sent, or a timeout, and only then decode."""
        time = self._recorder.record(kind, self.instrument.name, data)
        if kind is Kind.SENT:
            self.sent = (time, time + nanoseconds(len(data) * self._byte_time))
        if kind is Kind.RECEIVED:
            self.last_bytes.append(data[-256:])
        elif not self._polled:
            return
        if self.may_wait and time < self._decode_due:
            self._undecoded.append(data)
            if not self._decode_timer:  # in case no further read comes
                self._decode_timer = self._time.loop.call_later(
                    DECODE_INTERVAL * 2 / SECOND, self._decode_the_rest
                )
        else:
            self._decode(time, kind, data)

    def _decode_the_rest(self) -> None:
        if self._undecoded:
            self._decode(self._recorder.clock.monotonic(), Kind.RECEIVED, b"")

    def _decode(self, time: int, kind: Kind, data: bytes) -> None:
        self._decode_due = time + DECODE_INTERVAL
        if self._decode_timer:
            self._decode_timer.cancel()
            data = b"".join([*self._undecoded, data])
            self._undecoded, self._decode_timer = [], None
        try:
            records = follow(self._codec, kind, data)
            self.rejected += records.rejected
            if len(records):
                self._take(time, records)
        except Exception as error:  # a third party's codec, or a listener, must not close the port
            if self.error != repr(error):
                log.exception("records could not be handled", instrument=self.instrument.name)
            self.error, self._codec = repr(error), self.driver.codec()

    def collected(self, records: Records) -> None:
        """Take the newest records of a logger's table, which are kept in files and not in the journal."""
        self._take(self._recorder.clock.monotonic(), records)

    def _take(self, time: int, records: Records) -> None:
        backlog = self._time.catching_up
        if backlog or (self.heard is not None and time - self.heard > self.silence):
            self.restart_rate()
        self._paused_at_records = (self._paused_at_records[1], self._time.paused)
        is_first = not self.records
        self.records += len(records)
        self.latest, self.heard = records, time
        if not backlog and (not self._counts or time - self._counts[-1][0] >= SECOND):
            self._counts.append((time, self.records))
        for listener in self.listeners:
            listener(time + self._recorder.clock.offset, records)
        if self.error or is_first:
            log.info("receiving", instrument=self.instrument.name)
            self.error = None
