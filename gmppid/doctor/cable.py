"""What the bytes on a link that does not work say about the cause."""

import re
import select
import time
from contextlib import closing

from gmppid.autopilot.mavlink.wire import Reader, mavlink
from gmppid.config.link_url import LinkUrl
from gmppid.daemon.link import Link
from gmppid.doctor.finding import Finding
from gmppid.errors import RefusedError

USUAL_BAUD_RATES = (57600, 115200, 921600, 460800, 230400, 500000, 1000000, 1500000)
LISTEN_FOR = 1.2  # s; a heartbeat comes each second
ZEROED = re.compile(b"\0{64,}")  # longer than any packet's own
OVERLAY = (
    "on JetPack 6.2 the UART's DMA zeroes the start of each reception; install the device-tree overlay "
    "that docs/first-flight.md names"
)


def silence(url: str, received: bytes) -> Finding:
    """Why no heartbeat of PX4's was among what was `received`."""
    link, start = LinkUrl.parse(url), f"no PX4 heartbeat on {url}"
    if not received:
        remedy = "check link.url, and that PX4 sends to this address"
        if link.scheme == "serial":
            remedy = "check the wiring (TX to RX, and ground), the port's name, and PX4's MAV_x_CONFIG"
        return Finding("link", "fail", f"{start}: no bytes at all", remedy)
    if _holds_packets(received) and not is_zeroed(received):
        remedy = "check link.system_id, and that the flight controller runs PX4"
        return Finding("link", "fail", f"{start}: MAVLink, but from something else", remedy)
    if link.scheme != "serial":
        return Finding("link", "fail", f"{start}: bytes that are no MAVLink", "check the port in link.url")
    # A sender far slower than the receiver reads as zeros too, so the other rates are tried first.
    if not _holds_packets(received) and (rate := _working_baud_rate(link)):
        remedy = "set PX4's SER_TELx_BAUD and link.url both to 921600, and reboot PX4"
        return Finding("link", "fail", f"{start}: the wrong baud rate; PX4 speaks at {rate}", remedy)
    if is_zeroed(received) or received.count(0) > len(received) / 2:
        return Finding("link", "fail", f"{start}: mostly zeros", OVERLAY)
    remedy = "match PX4's SER_TELx_BAUD to link.url; if they agree, check the ground wire and MAV_x_CONFIG"
    return Finding("link", "fail", f"{start}: bytes that are no MAVLink, as at a wrong baud rate", remedy)


def noise(received: bytes, junk: int) -> Finding:
    share = junk / max(len(received), 1)
    if share < 0.02:
        return Finding("link noise", "ok", f"{share:.1%} of the bytes are no packet")
    if is_zeroed(received):
        return Finding("link noise", "fail", f"{share:.0%} of the bytes are lost, in runs of zeros", OVERLAY)
    remedy = "use a shorter cable with a ground wire, away from the power leads"
    return Finding("link noise", "warn", f"{share:.0%} of the bytes are no packet", remedy)


def is_zeroed(received: bytes) -> bool:
    return sum(map(len, ZEROED.findall(received))) > 0.05 * len(received)


def _holds_packets(received: bytes) -> bool:
    return bool(Reader(mavlink.mavlink_map, datagrams=True).read(received))


def _working_baud_rate(link: LinkUrl) -> int | None:
    others = [rate for rate in USUAL_BAUD_RATES if rate != link.number]
    return next((rate for rate in others if _holds_packets(_listen(f"serial:{link.address}:{rate}"))), None)


def _listen(url: str) -> bytes:
    """Sends nothing."""
    received, end = bytearray(), time.monotonic() + LISTEN_FOR

    def keep(data: bytes, _: float) -> bool:
        received.extend(data)
        return True

    try:
        with closing(Link(url)) as link:
            while link.channel and not link.channel.broken and time.monotonic() < end:
                select.select([link.channel.descriptor], [], [], 0.05)
                link.channel.read(keep)
    except RefusedError:
        pass  # the port has no such rate
    return bytes(received)
