"""Omega iTHX-W, or an iBTHX if the bench file asks for its barometer."""

import time

from simulators.instrument import Client, HangUp, SimulatedInstrument


class Ithx(SimulatedInstrument):
    models = ("omega-ithx",)
    has_gpib = False
    reply_ending = "\r"
    idle_limit_s = 60.0  # in real time, like every time-out of a link

    def respond(self, line: str, client: Client) -> str:
        now = time.monotonic()
        if now - client.memory.get("heard", now) > self.idle_limit_s:
            raise HangUp
        client.memory["heard"] = now
        celsius, humidity_percent, pressure_hpa = self.part.measure()
        readings = {"*SRTC": celsius, "*SRTF": celsius * 1.8 + 32}
        if has_barometer := self.part.declared.get("probe") == "barometer":
            readings |= {"*SRH2": humidity_percent, "*SRHb": pressure_hpa}
        else:
            readings["*SRH"] = humidity_percent
            readings |= {f"{command}2": value for command, value in readings.items()}
        if line in readings:
            return f"{readings[line]:05.1f}"
        # It has no serial number, so it shows in its complaint that it is simulated.
        return f"ERROR! {self.serial}" if has_barometer else f"Serial Time Out {self.serial}\r"
