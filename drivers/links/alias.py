"""A name that a vendor's VISA keeps for an address."""

from collections.abc import Callable

from drivers.errors import LinkError
from drivers.links.link import Link
from drivers.links.visa import resource_manager


class AliasLink(Link):
    """Looks the name up on opening, since drivers speak differently on each kind of link."""

    def __init__(self, alias: str, library: str, link_to: Callable[[str], Link]) -> None:
        super().__init__(alias, "gpib")
        self._library = library
        self._link_to = link_to

    def _open(self, timeout_s: float) -> None:
        manager = resource_manager(self._library, self.address, self.transport)
        try:
            address = manager.resource_info(self.address).resource_name
        except Exception:  # each library has its own way to say that it knows no such name
            address = None
        if not address or "::" not in address:
            raise LinkError(
                f"the VISA library knows no alias {self.address!r}. "
                "Add it in NI MAX or Keysight Connection Expert, or write the address in full"
            )
        self._target = self._link_to(address)
        self.transport = self._target.transport
        self._target._open(timeout_s)

    def _close(self) -> None:
        self._target._close()

    def _send(self, data: bytes, timeout_s: float) -> None:
        self._target._send(data, timeout_s)

    def _receive(self, timeout_s: float) -> bytes:
        return self._target._receive(timeout_s)
