"""Finds out what stands at an address, by asking as each driver would. It changes no output."""

import difflib
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from drivers.driver import Driver, Identity, Setup
from drivers.errors import InstrumentError, LinkError
from drivers.links.address import link_to
from drivers.links.serial_port import SerialSettings
from fibrecal import catalogue
from fibrecal.errors import Refused, refusing
from fibrecal.station.bench_lock import addresses_held
from sequencer.clock import RealClock

MAX_ADDRESSES = 64
TIMEOUT_S = 2.0

_IDENTITY = re.compile(r"[A-Za-z][^,]*,[^,]+,[^,]*(,.*)?")  # maker, model, serial and firmware
_LONGEST_SHOWN = 120

Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Known:
    model: str
    kind: str
    keys: Keys  # those that the bench file needs besides model and address
    identity: Identity


@dataclass(frozen=True)
class Unknown:
    identity: str
    nearest: str  # a model
    kind: str  # of that model


@dataclass(frozen=True)
class Answer:
    address: str
    instruments: list[Known] = field(default_factory=list)
    unknown: list[Unknown] = field(default_factory=list)
    problem: str | None = None  # why there is neither

    @property
    def is_complete(self) -> bool:
        return not (self.unknown or self.problem)


@dataclass(frozen=True)
class Asking:
    baud: int | None = None  # in place of each model's usual rate
    visa_library: str = "@py"
    timeout_s: float = TIMEOUT_S


def identify(addresses: Sequence[str], asking: Asking) -> list[Answer]:
    """Every address is checked and locked before the first is asked."""
    addresses = list(dict.fromkeys(each.strip() for each in addresses))
    if len(addresses) > MAX_ADDRESSES:
        raise Refused(f"At most {MAX_ADDRESSES} addresses can be identified at once.")
    for address in addresses:
        with refusing(ValueError):
            link_to(address, SerialSettings(), asking.visa_library)
    with addresses_held({each: each for each in addresses}, "`fibrecal identify`"):
        return [_Enquiry(address, asking).answer() for address in addresses]


class _Enquiry:
    def __init__(self, address: str, asking: Asking) -> None:
        self._address = address
        self._asking = asking
        self._heard = bytearray()

    def answer(self) -> Answer:
        try:
            with closing(
                link_to(self._address, SerialSettings(), self._asking.visa_library)
            ) as link:
                link.open(self._asking.timeout_s)
        except LinkError as error:
            return Answer(self._address, problem=f"{str(error).rstrip('.')}.")
        found = [*self._first_contact()]
        for line in self._identities():
            for model, dialect in _dialects():
                if re.match(getattr(model, "identity_pattern", "$^"), line, re.IGNORECASE):
                    found += self._modules(model, dialect, line, found)
        unknown = [
            _unknown(line)
            for line in self._identities()
            if not any(line in each.identity.text for each in found)
        ]
        if found or unknown:
            return Answer(self._address, sorted(found, key=_slot), unknown)
        return Answer(self._address, problem=self._silence())

    def _first_contact(self) -> Iterator[Known]:
        """Each way of asking is tried once, until something names itself."""
        tried = set()
        for model, dialect in _dialects():
            driver = self._driver(model, dialect)
            if (way := _way_of_asking(driver)) in tried:
                continue
            tried.add(way)
            identity = self._connect(driver)
            if identity and not hasattr(model, "identity_pattern"):
                self._heard.clear()  # it has no line that names it
                yield self._known(model, dialect, identity)
            if identity or self._identities():
                return

    def _modules(
        self, model: type[Driver], dialect: Keys, told: str, before: Sequence[Known]
    ) -> list[Known]:
        """The inputs of one sensor are one entry, unless each has a detector of its own."""
        found: list[Known] = []
        for place in model.places(told):
            keys = {**dialect, **place}
            if (identity := self._connect(self._driver(model, keys))) and not any(
                (each.model, each.identity.text) == (model.model, identity.text)
                for each in (*before, *found)
            ):
                found.append(self._known(model, keys, identity))
        return found

    def _known(self, model: type[Driver], keys: Keys, identity: Identity) -> Known:
        baud = {"baud": self._asking.baud} if self._asking.baud else {}
        is_serial = self._driver(model, keys).link.transport == "serial"
        return Known(model.model, model.kind, {**keys, **(baud if is_serial else {})}, identity)

    def _driver(self, model: type[Driver], keys: Keys) -> Driver:
        line = replace(model.serial_settings, baud=self._asking.baud or model.serial_settings.baud)
        link = link_to(self._address, line, self._asking.visa_library)
        link.tap = lambda _, way, data: self._heard.extend(data if way == "<" else b"\n")
        return model(Setup(self._address, link, RealClock(), keys, self._asking.timeout_s))

    def _connect(self, driver: Driver) -> Identity | None:
        with closing(driver), suppress(InstrumentError):
            if driver.link.transport == "serial" and hasattr(driver, "identity_pattern"):
                # An earlier question, at another rate, may have left half a line in its buffer.
                with closing(driver.link):
                    driver.link.open(driver.timeout_s)
                    driver.link.write(driver.terminators()[0].encode(), driver.timeout_s)
            return driver.connect()
        return None

    def _lines(self) -> list[str]:
        lines = (each.strip(" \t\0") for each in self._heard.decode("latin-1").splitlines())
        return list(dict.fromkeys(line for line in lines if line))

    def _identities(self) -> list[str]:
        patterns = [getattr(model, "identity_pattern", "$^") for model, _ in _dialects()]
        return [
            line
            for line in self._lines()
            if _IDENTITY.fullmatch(line) or any(re.match(p, line, re.IGNORECASE) for p in patterns)
        ]

    def _silence(self) -> str:
        said = f" It said only {lines[0][:60]!r}." if (lines := self._lines()) else ""
        return (
            f"Nothing there named itself.{said} Check the cable, the interface chosen at its "
            "panel, and on a serial line its baud rate. A login other than the anonymous one, "
            "or a bus address other than the first, must be written by hand."
        )


def _dialects() -> list[tuple[type[Driver], Keys]]:
    """The usual `*IDN?` comes first, and last come the models that have no identity at all."""
    models = [each for each in catalogue.drivers().values() if each.has_link]
    found = [(model.variant(keys), keys) for model in models for keys in model.dialects]

    def rarity(model: type[Driver]) -> tuple[bool, ...]:
        return (
            not hasattr(model, "identity_pattern"),
            model.kind == "ambient",  # one takes any number for its reply, even an error code
            model.identity_query != Driver.identity_query,
            model.greet is not Driver.greet,
            model.terminators is not Driver.terminators,
            model.identify is not Driver.identify,
        )

    return sorted(found, key=lambda each: rarity(each[0]))


def _way_of_asking(driver: Driver) -> object:
    model = type(driver)
    if not hasattr(model, "identity_pattern"):
        return model, driver.options
    line = model.serial_settings if driver.link.transport == "serial" else None
    return model.identity_query, model.greet, driver.terminators()[0], line


def _slot(known: Known) -> tuple[int, int]:
    return known.keys.get("slot", 0), known.keys.get("channel", 0)


def _unknown(told: str) -> Unknown:
    """By its model number above all, and then by its maker."""
    maker, number = (each.strip().upper() for each in [*told.split(","), ""][:2])

    def likeness(model: type[Driver]) -> float:
        words = re.findall(r"\w+", model.description.upper())
        pattern = getattr(model, "identity_pattern", "")
        is_same_maker = maker.split()[0] in f"{' '.join(words)} {pattern.upper()}"
        ratios = (difflib.SequenceMatcher(None, number, word).ratio() for word in words)
        return max(ratios, default=0.0) + 0.5 * is_same_maker

    nearest = max((model for model, _ in _dialects()), key=likeness)
    return Unknown(told, nearest.model, nearest.kind)


def bench_entries(answers: Sequence[Answer], asking: Asking, lab: str = "") -> str:
    """As TOML. Whatever is a guess stands in comments. `lab` is a table to come before them."""
    blocks, counts = [], Counter[str]()
    if asking.visa_library != Asking.visa_library:
        blocks.append([f"visa_library = {json.dumps(asking.visa_library, ensure_ascii=False)}"])
    blocks += [[lab]] if lab else []
    for answer in answers:
        for known in answer.instruments:
            counts[known.kind] += 1
            name = known.kind + (f"-{counts[known.kind]}" if counts[known.kind] > 1 else "")
            blocks.append(_entry(name, answer.address, known))
        blocks += [_alternatives(answer.address, each) for each in answer.unknown]
        if answer.problem:
            blocks.append([f"# {_printable(answer.address)}: {_printable(answer.problem, 1000)}"])
    return "\n\n".join("\n".join(lines) for lines in blocks) + "\n"


def _entry(name: str, address: str, known: Known) -> list[str]:
    told = known.identity
    about = [told.model, told.serial and f"serial number {told.serial}", told.place]
    keys = {"model": known.model, "address": address, **known.keys}
    lines = [f"# {_printable(', '.join(filter(None, about)), 300)}", f"[instruments.{name}]"]
    lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    if known.kind == "switch":
        lines.append("ports = {}  # what each leads to, as in { meter = { port = 1 } }")
    if known.kind == "source":
        lines.append('# wavelength = "1310 nm"  # required; a list of two if it is dual')
    if not told.serial:
        lines.append('# serial = ""  # it tells none, so copy it from the label')
    options = catalogue.drivers()[known.model].Options.model_fields
    if others := [key for key in options if key not in keys]:
        lines.append(f"# Its other keys, if the usual values do not fit: {', '.join(others)}")
    return lines


def _alternatives(address: str, unknown: Unknown) -> list[str]:
    return [
        f"# {_printable(address)}: no driver knows {_printable(unknown.identity)}",
        f"# The nearest is {unknown.nearest}, which refuses any identity but its own. A driver for",
        "# this one can start from it; see Adding a driver in the manual. Or work it by hand:",
        f"# [instruments.{unknown.kind}-by-hand]",
        '# model = "manual"',
        f'# kind = "{unknown.kind}"  # that of the nearest driver, so check it',
    ]


def _printable(text: str, longest: int = _LONGEST_SHOWN) -> str:
    return "".join(each if each.isprintable() else "?" for each in text[:longest])
