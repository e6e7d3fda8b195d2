"""Chooses the link for an address, without opening it."""

import re

from drivers.links.link import Link, Transport
from drivers.links.serial_port import SerialLink, SerialSettings
from drivers.links.visa import VisaLink

_VISA: dict[Transport, str] = {
    "socket": r"TCPIP\d*::.+::\d+::SOCKET",
    "vxi11": r"TCPIP\d*::.+",
    "gpib": r"GPIB\d*::\d+(::.+)?",
    "usb": r"USB\d*::.+",
}


def serial_port_of(address: str) -> str | None:
    """pyserial's name for a serial address; None for any other."""
    if match := re.fullmatch(r"ASRL(.+?)(::INSTR)?", address, re.IGNORECASE):
        return f"COM{match[1]}" if match[1].isdigit() else match[1]
    is_port = re.fullmatch(r"COM\d+|/dev/.+|(socket|rfc2217)://.+", address, re.IGNORECASE)
    return address if is_port else None


def transport_of(address: str) -> Transport:
    if serial_port_of(address):
        return "serial"
    for transport, pattern in _VISA.items():
        if re.fullmatch(pattern, address, re.IGNORECASE):
            return transport
    raise ValueError(
        f'{address!r} is not an address; write one like "GPIB0::20::INSTR", '
        '"TCPIP::host::5025::SOCKET" or "COM3"'
    )


def link_to(address: str, serial: SerialSettings, visa_library: str = "@py") -> Link:
    if port := serial_port_of(address):
        return SerialLink(address, port, serial)
    return VisaLink(address, transport_of(address), visa_library)
