"""Chooses the link for an address, without opening it."""

import re

from drivers.links.alias import AliasLink
from drivers.links.link import Link, Transport
from drivers.links.prologix import PrologixLink
from drivers.links.serial_port import SerialLink, SerialSettings
from drivers.links.visa import VisaLink

_VISA: dict[Transport, str] = {
    "socket": r"TCPIP\d*::.+::\d+::SOCKET",
    "gpib": r"GPIB\d*::\d+(::\S+)?|TCPIP\d*::.+::[gh]pib\d*,\d+(,\d+)?(::INSTR)?",
    "vxi11": r"TCPIP\d*::.+",
    "usb": r"USB\d*::.+",
}
_THROUGH_ADAPTER = re.compile(
    r"GPIB\d*::(?P<primary>[12]?\d|30)(::(?P<secondary>[12]?\d|30))?(::INSTR)?\s+via\s+"
    r"PRLGX-(TCPIP\d*::(?P<host>[^:\s]+)(::(?P<port>\d{1,5}))?|ASRL\d*::(?P<device>.+?))(::INTFC)?",
    re.IGNORECASE,
)
_ADAPTER_PORT, _ADAPTER_LINE = 1234, SerialSettings(baud=115200)


def adapter_of(address: str) -> str | None:
    """The socket or serial port of the Prologix adapter that an address goes through, if any."""
    if not (match := _THROUGH_ADAPTER.fullmatch(address)):
        return None
    if match["host"]:
        return f"TCPIP::{match['host']}::{match['port'] or _ADAPTER_PORT}::SOCKET"
    return serial_port_of(f"ASRL{match['device']}")


def is_alias(address: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z_][\w-]{0,254}", address)) and not serial_port_of(address)


def serial_port_of(address: str) -> str | None:
    """pyserial's name for a serial address; None for any other."""
    if match := re.fullmatch(r"ASRL(.+?)(::INSTR)?", address, re.IGNORECASE):
        return f"COM{match[1]}" if match[1].isdigit() else match[1]
    is_port = re.fullmatch(r"COM\d+|/dev/.+|(socket|rfc2217)://.+", address, re.IGNORECASE)
    return address if is_port else None


def transport_of(address: str) -> Transport:
    if serial_port_of(address):
        return "serial"
    if adapter_of(address):
        return "gpib"
    if "PRLGX" in address.upper():
        raise ValueError(
            f"{address!r} must name an instrument, from 0 to 30, and its adapter; write it like "
            '"GPIB::20::INSTR via PRLGX-TCPIP::host::INTFC" or '
            '"GPIB::20::INSTR via PRLGX-ASRL::COM3::INTFC"'
        )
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
    if (through := _THROUGH_ADAPTER.fullmatch(address)) and (adapter := adapter_of(address)):
        secondary = int(through["secondary"]) if through["secondary"] else None
        carrier = link_to(adapter, _ADAPTER_LINE)
        return PrologixLink(address, carrier, int(through["primary"]), secondary)
    if is_alias(address):
        return AliasLink(address, visa_library, lambda found: link_to(found, serial, visa_library))
    return VisaLink(address, transport_of(address), visa_library)
