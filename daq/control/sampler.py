"""The controller of relaxed eddy accumulation: opens each line as the air of its draughts reaches it."""

import asyncio
from collections import deque
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np
import structlog

from daq.acquire.running_time import running_time
from daq.acquire.supervisor import Supervisor
from daq.config.instrument import Instrument
from daq.config.screening import is_raised
from daq.config.station import Station
from daq.config.valve_checks import requests_for
from daq.control.sequencer import START_TIMEOUT
from daq.control.traps import TrapClock
from daq.control.valves import ValveError, Valves
from daq.core.health import SamplerHealth
from daq.core.names import ChannelId
from daq.core.times import SECOND, nanoseconds
from daq.flux.eddy_covariance.despiking import WIND_LIMIT
from daq.flux.eddy_covariance.rotation import Vector
from daq.flux.slow_sensors.eddy_accumulation import Draught, Segregator
from daq.journal.recorder import Recorder
from daq.journal.sampler_events import REPORT, SAMPLER, Setting, event_data
from drivers.dialogue import DialogueError
from drivers.records import Records

_AXES = ("u", "v", "w")


class LiveWind:
    def __init__(self, sonic: Instrument) -> None:
        assert sonic.driver
        rows = [channel.name for channel in sonic.driver.channels]
        self._axes = [
            (
                rows.index(name),
                own.gain,
                own.offset,
                max(limits.low, -WIND_LIMIT),
                min(limits.high, WIND_LIMIT),
            )
            for name, own, limits in ((name, sonic.adjustment(name), sonic.channel(name)) for name in _AXES)
        ]
        self._flags = [flag for flag in sonic.diagnostics if set(flag.voids).intersection(_AXES)]
        self._words = {flag.channel: rows.index(flag.channel) for flag in self._flags}
        self._is_flagged = lru_cache(256)(self._raises)

    def winds(self, records: Records) -> list[Vector | None]:
        """Return each record's wind, or None where a limit or a diagnostic rules it out."""
        return [self._wind(row) for row in records.values.T.tolist()]

    def _wind(self, row: list[float]) -> Vector | None:
        wind = []
        for index, gain, offset, low, high in self._axes:
            if not low <= (value := row[index] * gain + offset) <= high:
                return None
            wind.append(value)
        is_flagged = self._is_flagged(*map(row.__getitem__, self._words.values()))
        return None if is_flagged else (wind[0], wind[1], wind[2])

    def _raises(self, *words: float) -> bool:
        by_channel = dict(zip(self._words, words, strict=True))
        return any(is_raised(flag, by_channel[flag.channel]) for flag in self._flags)


FAULT_HOLD = 10.0
"""Seconds for which valves are not trusted after a wrong read-back: a stuck one reads right half the time."""
_UP, _DOWN, _FAULT = Setting.UP.value, Setting.DOWN.value, Setting.FAULT.value

log = structlog.get_logger()


class FastValves:
    """Settings are plain integers here, for speed, and times are monotonic."""

    def __init__(
        self,
        name: str,
        station: Station,
        supervisor: Supervisor,
        recorder: Recorder,
        on_fault: Callable[[], None],
    ) -> None:
        self.name = name
        self.setting: int | None = None
        """What was last commanded and acknowledged; None if everything has to be sent."""
        self.error: str | None = None
        self._station, self._settings = station, station.samplers[name]
        self._supervisor, self._recorder, self._clock = supervisor, recorder, recorder.clock
        self._on_fault = on_fault
        self._moves = [(self._clock.monotonic(), Setting.UNKNOWN.value)]
        self._positions: dict[str, tuple[str, float]] = {}
        """Each output's position, and since when in running time."""
        self._running = running_time()
        self._faulty_until = 0.0
        self._plan = cache(self._requests)
        for output in self._settings.outputs.values():
            feed = supervisor.feeds[ChannelId.parse(output).instrument]
            own = next(one for one in feed.driver.outputs if one.name == ChannelId.parse(output).name)
            if own.readback:
                row = [channel.name for channel in feed.driver.channels].index(own.readback)
                settling = getattr(feed.driver.settings, "reply_timeout", 0)
                feed.listeners.append(partial(self._read_back, output, row, own.states, settling))

    @property
    def reported(self) -> int:
        """The time up to which the moves are in the journal."""
        return self._moves[0][0]

    async def set(self, setting: int) -> int | None:
        """Return when the first command was written, if any was. A failure leaves `setting` None."""
        before, self.setting, first = self.setting, setting, None
        lines = None if before is None else before & (_UP | _DOWN)
        reason = setting & ~(_UP | _DOWN)
        try:
            for board, group, then in self._plan(lines, setting & (_UP | _DOWN)):
                for name in group:
                    self._positions.pop(f"{board}.{name}", None)
                paused = self._running.paused
                await self._supervisor.switch(board, group)
                written, left = self._supervisor.feeds[board].sent
                first = first or written
                ago = (self._clock.monotonic() - left) / SECOND - (self._running.paused - paused)
                since = self._running.now() - ago
                self._positions |= {f"{board}.{name}": (at, since) for name, at in group.items()}
                self._note(left, then | reason if before is not None else self._moves[-1][1])
        except DialogueError as error:
            self._fail(f"{board}: {error}", 0)
            return first
        except BaseException:
            self.setting = None
            raise
        if self.error and self.setting is not None and self._running.now() >= self._faulty_until:
            log.info("the valves obey again", sampler=self.name)
            self.error = None
        self._note(self._clock.monotonic(), setting)
        return first

    def report(self) -> None:
        """Journal the moves since the last report. No `set` may be under way."""
        now = self._clock.monotonic()
        self._recorder.event(SAMPLER, event_data(self.name, self._moves, now))
        self._moves = [(now, self._moves[-1][1])]

    def _requests(self, before: int | None, after: int) -> list[tuple[str, dict[str, str], int]]:
        """Return each request's board and outputs, and the lines open after it. Break before make."""
        settings = self._settings
        old, new = (settings.positions(bool(one & _UP), bool(one & _DOWN)) for one in (before or 0, after))
        changed = {output: at for output, at in new.items() if before is None or old[output] != at}
        groups = [(board, one) for board, own in requests_for(changed, self._station).items() for one in own]
        requests = []
        for board, group in sorted(groups, key=lambda request: "on" in request[1].values()):
            old |= {f"{board}.{name}": at for name, at in group.items()}
            up = _UP if old[settings.up] == "on" else 0
            down = _DOWN if old[settings.down] == "on" else 0
            requests.append((board, group, up | down))
        return requests

    def _note(self, time: int, setting: int) -> None:
        setting = setting | _FAULT if self.error else setting
        if setting != self._moves[-1][1]:
            self._moves.append((max(time, self._moves[-1][0]), setting))

    def _read_back(
        self, output: str, row: int, states: tuple[str, ...], settling: float, _: int, records: Records
    ) -> None:
        value, (position, since) = records.values.item(row, -1), self._positions.get(output, (None, 0))
        # A read-back that took several requests may be older than the last command.
        settled = position is not None and self._running.now() - since > settling
        if settled and value in range(len(states)) and states[int(value)] != position:
            self._fail(f"{output} reads {states[int(value)]} and should be {position}", FAULT_HOLD)
            self._on_fault()

    def _fail(self, cause: str, hold: float) -> None:
        if not self.error:
            log.error("valve fault", sampler=self.name, cause=cause)
        self.error, self.setting = cause, None
        self._faulty_until = max(self._running.now() + hold, self._faulty_until)
        self._note(self._clock.monotonic(), self._moves[-1][1])


SILENCE = 0.7
"""Seconds without a record before the valves go safe. It leaves time for that within the second."""
RETRY = 0.2
LATENCIES = 10_000
"""How many of the latest commands the health figures are of."""
_EARLY = 10_000
"""Nanoseconds by which a timer may fire before its time."""
_SAFE, _REFERENCE = Setting.NO_WIND.value, Setting.REFERENCE.value
_SAMPLING = {Draught.UP: Setting.UP.value, Draught.DOWN: Setting.DOWN.value, Draught.DEADBAND: 0}
_BOTH = (Setting.UP | Setting.DOWN | Setting.REFERENCE).value


class Sampler:
    """Times are monotonic. Only the newest setting is sent, so a slow link builds up no backlog."""

    def __init__(self, name: str, station: Station, supervisor: Supervisor, recorder: Recorder) -> None:
        self.name = name
        self.settings = settings = station.samplers[name]
        self._clock, self._supervisor = recorder.clock, supervisor
        self._wake = asyncio.Event()
        self._valves = FastValves(name, station, supervisor, recorder, self._wake.set)
        self._confirmed = Valves(settings.positions(), (), supervisor)
        sonic = station.instruments[settings.sonic]
        self._rate = sonic.rate or 1.0
        self._wind, self._byte_time = LiveWind(sonic), sonic.port.byte_time if sonic.port else 0.0
        # A sample stands for the air from half an interval before it to half an interval after.
        self._hold = nanoseconds(settings.travel - sonic.delay - 0.5 / self._rate)
        self._segregator = self._fresh_segregator()
        feed, cycle = supervisor.feeds.get(settings.traps or ""), station.trap_cycle(settings.traps or "")
        self._traps = TrapClock(feed, cycle, self._clock, lambda: None) if feed and cycle else None
        self._lead = nanoseconds(station.transit(name, settings.traps or ""))
        self._pending: deque[tuple[int, int]] = deque()
        """Settings that wait for their air, each with the time at which it is due."""
        self._timer: asyncio.TimerHandle | None = None
        self._decided = self._wanted = _SAFE
        self._due_since: int | None = None
        """Since when a command has been due."""
        self._heard = 0
        self._watchdog: asyncio.TimerHandle | None = None
        self._latencies, self._commands = np.zeros(LATENCIES), 0
        self._unsafe: str | None = None

    @property
    def error(self) -> str | None:
        return self._valves.error or self._unsafe

    def health(self, failure: str | None) -> SamplerHealth:
        mode = "safe" if self._wanted == _SAFE else "reference" if self._wanted & _REFERENCE else "sampling"
        latest = self._latencies[: self._commands]
        figures = np.percentile(latest, (50, 99, 100)).tolist() if len(latest) else [None] * 3
        return SamplerHealth(mode, self._commands, figures[0], figures[1], figures[2], self.error, failure)

    async def begin(self) -> None:
        """Wait for the relays to answer, and put the valves into their safe state."""
        await self._confirmed.await_contact(START_TIMEOUT)
        await self.rest()

    async def rest(self) -> None:
        """Put the valves into their safe state. If that fails, `error` says why."""
        self._go_safe()
        self._valves.setting = None
        await self._valves.set(_SAFE)
        self._valves.report()
        try:
            await self._confirmed.rest()
            self._unsafe = None
        except ValveError as error:
            self._unsafe = str(error)

    async def run(self) -> None:
        await self.begin()
        self._unsafe = None  # from here on every read-back is checked
        sonic, valves = self._supervisor.feeds[self.settings.sonic], self._valves
        sonic.may_wait = False
        sonic.listeners.insert(0, self._take)  # ahead of the means and the plots
        self._watch()
        try:
            while True:
                await self._wake.wait()
                self._wake.clear()
                due_since, self._due_since = self._due_since, None
                if valves.setting != self._wanted or valves.error:
                    written = await valves.set(self._wanted)
                    if written and due_since:
                        self._latencies[self._commands % LATENCIES] = max(written - due_since, 0) / SECOND
                        self._commands += 1
                if self._clock.monotonic() - valves.reported >= REPORT * SECOND:
                    valves.report()
                if valves.setting is None:
                    await asyncio.sleep(RETRY)
                    self._wake.set()
        finally:
            sonic.listeners.remove(self._take)
            self._go_safe()
            if self._watchdog:
                self._watchdog.cancel()

    def _take(self, time: int, records: Records) -> None:
        arrived = time - self._clock.offset
        if arrived - self._heard > self.settings.window * SECOND:
            self._segregator = self._fresh_segregator()
        self._heard = arrived
        newest = arrived - nanoseconds((records.ends.item(-1) - records.starts.item(-1)) * self._byte_time)
        winds, reference = self._wind.winds(records), self._in_reference(time + self._hold)
        for older, wind in zip(reversed(range(len(winds))), winds, strict=True):
            if (draught := self._segregator.take(*wind) if wind else None) is None:
                self._go_safe()
                continue
            setting = (_BOTH if draught is Draught.UP else _REFERENCE) if reference else _SAMPLING[draught]
            if setting != self._decided:
                self._decided = setting
                due = newest - nanoseconds(older / self._rate) + self._hold
                self._pending.append((setting, max(due, arrived)))
        if self._pending and not self._timer:
            self._release()

    def _release(self) -> None:
        """Ask for the settings that are due, and come back for the next."""
        self._timer, now = None, self._clock.monotonic()
        while self._pending and self._pending[0][1] <= now + _EARLY:
            self._want(*self._pending.popleft())
        if self._pending:
            self._timer = asyncio.get_running_loop().call_later(
                (self._pending[0][1] - now) / SECOND, self._release
            )

    def _want(self, setting: int, due: int | None) -> None:
        self._wanted, self._due_since = setting, self._due_since or due
        self._wake.set()

    def _go_safe(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._pending.clear()
        self._timer = None
        self._decided = _SAFE
        self._want(_SAFE, None)

    def _watch(self) -> None:
        left = SILENCE - (self._clock.monotonic() - self._heard) / SECOND
        if left < 1e-3:
            self._go_safe()
        self._wake.set()
        self._watchdog = asyncio.get_running_loop().call_later(SILENCE if left < 1e-3 else left, self._watch)

    def _in_reference(self, time: int) -> bool:
        if not (reference := self.settings.reference_mode):
            return False
        time -= self._traps.lag - self._lead if self._traps else 0
        into = (time - nanoseconds(reference.offset)) % nanoseconds(reference.every)
        return into < nanoseconds(reference.duration)

    def _fresh_segregator(self) -> Segregator:
        return Segregator(self._rate, self.settings.deadband, self.settings.window)
