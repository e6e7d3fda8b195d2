"""SCPI attenuators show the filter's attenuation plus an offset that the user has chosen."""

from typing import Any

from simulators.scpi_syntax import DECIBELS, Command


def set_total(attenuator: Any, command: Command, travel_db: float, decimals: int = 3) -> None:
    offset_db = attenuator.offset_db + attenuator.table_db
    total_db = command.number((offset_db, offset_db + travel_db), DECIBELS)
    attenuator.attenuate(round(total_db - offset_db, decimals))


def total(attenuator: Any, command: Command, travel_db: float) -> float:
    offset_db = attenuator.offset_db + attenuator.table_db
    present_db = attenuator.attenuation_db.target + offset_db
    return command.asked(present_db, (offset_db, offset_db + travel_db))
