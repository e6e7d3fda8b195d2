"""Puts every instrument of a simulated bench on a port of its own."""

import json
import zlib
from collections.abc import Callable
from functools import partial
from typing import Self

from simulators.bench import SimulatedBench
from simulators.faults import Schedule
from simulators.fronts.gpib import ADDRESSES, BusDevice
from simulators.fronts.prologix import PrologixAdapter
from simulators.fronts.server import Server
from simulators.fronts.vxi11 import Vxi11Gateway
from simulators.hidden import SimulationError
from simulators.instrument import Client, SimulatedInstrument
from simulators.part import Part


class FibreMover(SimulatedInstrument):
    """Lets another process move fibres: one JSON action a line, answered by what is typed."""

    def respond(self, line: str, client: Client) -> str:
        try:
            return json.dumps({"typed": self.part.bench.perform(json.loads(line))})
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            return json.dumps({"error": str(error)})


class Rack:
    """`simulator_of(model)` gives the class that speaks for a model, or None if it has no port.

    With a `front` of "vxi11" or "prologix", all that can do so stand on one GPIB bus behind it.
    """

    def __init__(
        self,
        bench: SimulatedBench,
        simulator_of: Callable[[str], type[SimulatedInstrument] | None],
        front: str = "socket",
    ) -> None:
        self.bench = bench
        self.servers: dict[str, Server] = {}
        for number, (simulator, parts) in enumerate(_chassis(bench, simulator_of), start=1):
            server = Server(simulator(parts, f"SIM{number:06d}"))
            for part in parts if len(parts) == 1 else ():
                part.on_swap = partial(_put_another, server)
            self.servers.update(dict.fromkeys((part.name for part in parts), server))
        self.faults = Schedule(bench, self.servers)
        for server in self.servers.values():
            server.before_message = self.faults.advance
        self.fibre_mover = Server(FibreMover([bench.part("wiring")], "SIM000000"))
        self.front: Vxi11Gateway | PrologixAdapter | None = None
        self._bus: dict[int, BusDevice] = {}
        if front != "socket":
            self._join_bus(Vxi11Gateway if front == "vxi11" else PrologixAdapter)

    def close(self) -> None:
        for each in (
            self.fibre_mover,
            *set(self.servers.values()),
            self.front,
            *self._bus.values(),
        ):
            if each:
                each.close()

    def _join_bus(self, front: type[Vxi11Gateway | PrologixAdapter]) -> None:
        servers = [
            server
            for server in dict.fromkeys(self.servers.values())
            if server.instrument.has_gpib and not server.instrument.on_serial_line
        ]
        if len(servers) > len(ADDRESSES):
            self.close()
            raise SimulationError(f"simulation.front: a bus has {len(ADDRESSES)} addresses")
        self.front = front(self._bus)
        for number, server in zip(ADDRESSES, servers, strict=False):
            self._bus[number] = BusDevice(server)
            server.bus_address = self.front.address_of(number)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _put_another(server: Server, name: str) -> None:
    serial = name if name.upper().startswith("SIM") else f"SIM{zlib.crc32(name.encode()):010d}"
    server.power_cycle()
    server.instrument.serial = serial
    server.instrument.leave_used()


def _chassis(
    bench: SimulatedBench, simulator_of: Callable[[str], type[SimulatedInstrument] | None]
) -> list[tuple[type[SimulatedInstrument], list[Part]]]:
    """Modules declared in different slots at one address share a chassis."""
    chassis: list[tuple[type[SimulatedInstrument], list[Part]]] = []
    for spec in bench.specs:
        if (simulator := simulator_of(spec.model)) is None:
            continue
        for other, parts in chassis:
            slots = [part.declared.get("slot") for part in parts]
            same_box = (
                other is simulator and bool(spec.address) and parts[0].spec.address == spec.address
            )
            if same_box and spec.declared.get("slot") not in slots:
                parts.append(bench.part(spec.name))
                break
        else:
            chassis.append((simulator, [bench.part(spec.name)]))
    return chassis
