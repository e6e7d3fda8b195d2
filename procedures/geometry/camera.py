"""Live images: the operator presents an artefact, and the set saves pictures of it."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivers.models.image_folder import ImageFolder
from procedures.control.live_bench import Rig
from procedures.equipment.declarations import Declaration
from procedures.errors import PlanError, ReadingsError
from procedures.geometry.lengths import Length
from sequencer.attempts import latest_rows
from sequencer.prompts import Prompt
from sequencer.steps import Row

MAX_IMAGES = 100  # at one prompt
MAX_IMAGE_BYTES = 64 * 2**20
MAX_PROMPTS = 5


class Camera(Declaration):
    kind = "camera"
    pixel_size_um: Length
    """The nominal size of a pixel at the fibre."""


@dataclass(frozen=True)
class Shot:
    """One artefact in one position."""

    name: str
    title: str
    instruction: str
    count: int
    artefact: Mapping[str, Any]
    labels: Row = field(default_factory=dict)  # for each of its rows

    @property
    def text(self) -> str:
        images = "an image" if self.count == 1 else f"{self.count} images, refocusing for each"
        return f"{self.instruction} Save {images}. Then confirm the folder, or type another."


def fingerprint(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def take(camera: str, shot: Shot, read: Callable[[str, bytes], list[Row]], rig: Rig) -> list[Row]:
    """Asks until there are enough new images that can be measured, and journals those."""
    driver, session = rig.driver(camera, ImageFolder), rig.session
    seen = driver.listing(driver.folder)
    used = {row.get("sha256") for rows in latest_rows(session.journal).values() for row in rows}
    action = {"part": camera, "do": "present", "count": shot.count, **shot.artefact}
    taken: list[tuple[str, bytes, list[Row]]] = []
    text = shot.text
    for _ in range(MAX_PROMPTS):
        prompt = Prompt(text, wants_text=True, default=driver.options.folder, action=action)
        place = Path(session.ask(prompt).strip("\"' "))
        listing = driver.listing(place)
        new = [path for path, stamp in listing.items() if seen.get(path) != stamp]
        why = "" if new else f"There is no new image in {place}."
        if len(new) > MAX_IMAGES:
            new, why = [], f"{place} holds over {MAX_IMAGES} new images."
        for path in new:
            seen[path] = listing[path]
            try:
                content = _content(path)
                if fingerprint(content) in used:
                    raise ReadingsError("this run has that very image already.")
                taken.append((path.name, content, read(path.name, content)))
                used.add(fingerprint(content))
            except (PlanError, ReadingsError) as error:
                why = f"{path.name} is left out: {error}"
                session.event("warning", f"{shot.title}: {why}")
        if len(taken) >= shot.count:
            with session.journal.together():
                for name, content, _rows in taken:
                    about = {"sha256": fingerprint(content)}
                    session.journal.append(session.clock.now(), "image", name, about, content)
            return [row for *_, rows in taken for row in rows]
        text = f"{why} Save {shot.count - len(taken)} more, then confirm the folder.".strip()
    raise ReadingsError(f"{shot.title}: {len(taken)} of {shot.count} images were usable. {why}")


def _content(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_IMAGE_BYTES:
            raise ReadingsError(f"it is above the limit of {MAX_IMAGE_BYTES // 2**20} MiB.")
        return path.read_bytes()
    except OSError as error:
        raise ReadingsError(f"it cannot be read: {error.strerror}.") from error
