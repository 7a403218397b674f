"""Opens any kind of port as an asyncio transport."""

import asyncio
import contextlib
import errno
import fcntl
import os
import socket
import sys
import termios
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import cast

import serial
from serial_asyncio_fast import SerialTransport

from drivers.links.address import Port, Scheme, parse_address
from drivers.links.rfc2217 import Rfc2217

_TERMINAL_BUFFER = 1 << 17
"""More than the bytes that Linux holds for a terminal beyond those that it reports as waiting."""

Connect = Callable[[Port, asyncio.Protocol], Awaitable[asyncio.Transport]]
"""Joins a protocol to a port, or raises `OSError`. The daemon takes one, so simulators can stand in."""


async def open_port(port: Port, protocol: asyncio.Protocol) -> asyncio.Transport:
    address = parse_address(port.address)
    if address.scheme is Scheme.SERIAL:
        draining = _DrainingTransport(protocol)
        draining.lower = await open_serial(port, draining)
        return draining
    telnet = Rfc2217(port, protocol) if address.scheme is Scheme.RFC2217 else None
    _, draining = await asyncio.get_running_loop().create_connection(
        lambda: _DrainingTransport(telnet or protocol), address.where, address.number
    )
    return telnet or draining


class _DrainingTransport(asyncio.Protocol, asyncio.Transport):
    """Hands over the bytes that wait in the kernel before it closes the port, which would discard them."""

    lower: asyncio.Transport

    def __init__(self, upper: asyncio.Protocol) -> None:
        asyncio.Transport.__init__(self)
        self._upper = upper
        self._closing = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.lower = cast(asyncio.Transport, transport)
        self._upper.connection_made(self)

    def data_received(self, data: bytes) -> None:
        self._upper.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._upper.connection_lost(exc)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self.lower.write(data)

    def is_closing(self) -> bool:
        return self._closing or self.lower.is_closing()

    def close(self) -> None:
        self._drain_and(self.lower.close)

    def abort(self) -> None:
        self._drain_and(self.lower.abort)

    def _drain_and(self, close: Callable[[], None]) -> None:
        if self.is_closing():
            return
        self._closing = True
        descriptor = (self.lower.get_extra_info("serial") or self.lower.get_extra_info("socket")).fileno()
        try:
            with contextlib.suppress(OSError):  # nothing more waits, or the device has gone
                waiting = int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder)
                left = waiting + _TERMINAL_BUFFER  # a limit, since a peer that floods never runs dry
                while left > 0 and (data := os.read(descriptor, 65536)):
                    left -= len(data)
                    self._upper.data_received(data)
        finally:
            close()


def describe(error: OSError) -> str:
    """Say why a port would not open, and what to try."""
    if isinstance(error, socket.gaierror):
        return "the host's name is unknown; check its spelling, or use its address"
    if isinstance(error, TimeoutError):
        return "the host does not answer; check its address, power and cable"
    return {
        errno.ENOENT: "no such port; check the cable, and look in /dev/serial/by-id/",
        errno.EACCES: "no permission; add this user to the group dialout",
        errno.EAGAIN: "in use by another program; stop that one first",
        errno.EBUSY: "in use by another program; stop that one first",
        errno.ECONNREFUSED: "connection refused; check the port number",
    }.get(error.errno or 0, os.strerror(error.errno) if error.errno else str(error))


async def open_serial(port: Port, protocol: asyncio.Protocol) -> asyncio.Transport:
    loop = asyncio.get_running_loop()
    # A sick USB adapter can block in open() for seconds. If we are cancelled meanwhile, the port closes
    # when its object is collected.
    line = await loop.run_in_executor(None, _open, port)
    try:
        return SerialTransport(loop, protocol, line)
    except termios.error as error:
        line.close()
        raise OSError(*error.args) from error


class _Line(serial.Serial):
    def read(self, size: int = 1) -> bytes:
        """Read without pyserial's own `select`, since the event loop has found the port ready."""
        try:
            data = os.read(self.fileno(), size)
        except OSError:
            data = b""
        return data or super().read(size)  # pyserial tells an idle port from one that has gone


def _open(port: Port) -> serial.Serial:
    # A pseudo-terminal refuses parity, and would keep the kernel's exclusive flag after we close it.
    pseudo = Path(port.address).resolve().is_relative_to("/dev/pts")
    data, parity, stop = tuple("8N1" if pseudo else port.framing)
    try:
        # Opening raises RTS, which powers a CSAT3's line driver.
        line = _Line(port.address, port.baud, int(data), parity, int(stop), timeout=0, exclusive=True)
    except (ValueError, termios.error) as error:
        raise OSError(f"the port refuses {port.baud} baud {port.framing}: {error}") from error
    if not pseudo:
        with contextlib.suppress(OSError):
            fcntl.ioctl(line.fileno(), termios.TIOCEXCL)  # pyserial's lock binds only polite programs
        with contextlib.suppress(ValueError, OSError):
            line.set_low_latency_mode(True)  # FTDI adapters otherwise hold bytes for 16 ms
    return line
