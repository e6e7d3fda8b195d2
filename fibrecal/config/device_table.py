"""The table of devices: one row for each, with its place on the bench and its particulars."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fibrecal.errors import Refused
from fibrecal.formats.inputs import Inputs
from fibrecal.formats.output import file_name
from fibrecal.formats.tables import read_readings
from fibrecal.store.job_details import Particulars
from procedures.columns import AS_TYPED, Column
from procedures.settings import Settings

MAX_DEVICES = 200

_ALSO = {"device.serial": ("serial number", "serial no", "s/n"), "device.instrument": ("place",)}
_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[ T]00:00:00")  # a workbook's date


@dataclass(frozen=True)
class DeviceRow:
    name: str  # of its folder
    where: str  # for messages
    particulars: dict[str, Any]


def read_devices(inputs: Inputs) -> list[DeviceRow]:
    rows = read_readings(inputs.content, inputs.name, list(_columns()))
    if len(rows) > MAX_DEVICES:
        raise Refused(f"{inputs.name} has more than the limit of {MAX_DEVICES} devices. Split it.")
    devices: list[DeviceRow] = []
    first_in: dict[tuple[str, str], int] = {}
    for row in rows:
        number, given = row.pop(AS_TYPED)["row"], dict[str, Any]()
        where = f"{inputs.name}, row {number}"
        for key, text in row.items():
            table, _, last = key.rpartition(".")
            midnight = _MIDNIGHT.fullmatch(text)
            (given.setdefault(table, {}) if table else given)[last] = (
                midnight[1] if midnight else text
            )
        if not (known_as := row.get("device.serial") or row.get("device.instrument")):
            raise Refused(f"{where}: give the device's `serial`, or its `instrument`.")
        name = file_name(known_as)
        for what, text in (("device", name), ("certificate", row.get("certificate.number"))):
            if text and (first := first_in.setdefault((what, text.casefold()), number)) != number:
                raise Refused(
                    f"{where}: the {what} {text} is in row {first} too. Give each device its own "
                    f"`{'serial' if what == 'device' else 'certificate.number'}`."
                )
        devices.append(DeviceRow(name, where, given))
    return devices


def _columns() -> Iterator[Column]:
    """A key inside a table also goes by its last word."""
    for name, field in Particulars.model_fields.items():
        if isinstance(inner := field.default, Settings):
            for last in inner.known_keys():
                key = f"{name}.{last}"
                yield Column(key, key, required=False, also=(last, *_ALSO.get(key, ())))
        else:
            yield Column(name, name, required=False)
