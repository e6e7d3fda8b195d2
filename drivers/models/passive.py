"""Parts of the light path that have nothing to set."""

from drivers.models.known_sources import Unlinked


class Splitter(Unlinked):
    model = "splitter"
    kind = "splitter"
    description = "Fibre splitter or combiner"


class Cord(Unlinked):
    model = "cord"
    kind = "cord"
    description = "Patch cord"
