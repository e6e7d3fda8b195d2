"""Says what to install when pyvisa has no way to reach an address."""

import re
import sys

from drivers.links.link import Transport

_VENDOR_VISA = (
    "a vendor's VISA (NI-VISA or Keysight IO Libraries), "
    'with visa_library = "@ivi" at the top of the bench file'
)
_PACKAGES: dict[Transport, str] = {
    "gpib": "the adapter's own driver (linux-gpib on Linux) and `pip install gpib-ctypes`",
    "usb": "`pip install pyusb libusb-package`",
}
_USB_ON_WINDOWS = (
    "On Windows, the built-in VISA sees a USB instrument only if it is bound to the WinUSB driver. "
    "One that is bound to a vendor's driver, Thorlabs' VISA driver included, needs "
    'that vendor\'s VISA and visa_library = "@ivi"'
)
_NO_LIBRARY = r"Could not (open VISA library|locate a VISA)|Error while accessing|Wrapper not found"
_NO_SUPPORT = r"Please install|could not locate the gpib library|PyUSB does not seem|No backend"


def advice(transport: Transport, library: str, error: Exception) -> str | None:
    """None unless `error`, raised while opening an address, means that software is missing."""
    if re.search(_NO_LIBRARY, str(error), re.IGNORECASE):
        return (
            f"The VISA library {library!r} cannot be loaded. Install NI-VISA or Keysight IO "
            "Libraries, or remove visa_library from the bench file to use the built-in one."
        )
    if transport in _PACKAGES and re.search(_NO_SUPPORT, str(error), re.IGNORECASE):
        return (
            f"This PC has no {transport.upper()} back end. "
            f"Install either {_VENDOR_VISA}, or {_PACKAGES[transport]}."
        ) + (f" {also}." if (also := hint(transport, library)) else "")
    return None


def hint(transport: Transport, library: str) -> str | None:
    """A likely reason why an address cannot be opened, though no software is missing."""
    if transport == "usb" and library == "@py" and sys.platform == "win32":
        return _USB_ON_WINDOWS
    return None
