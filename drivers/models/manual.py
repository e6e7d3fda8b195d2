"""Any instrument without a remote port. The operator sets it and types its readings."""

import re
from collections.abc import Mapping
from typing import Any

from drivers.by_hand import ByHand
from drivers.driver import Driver


class Manual(ByHand):
    model = "manual"
    kind = "any"

    @classmethod
    def variant(cls, options: Mapping[str, Any]) -> type[Driver]:
        by_kind = {each.kind: each for each in ByHand.__subclasses__() if each is not cls}
        named = set(re.findall(r"[a-z]+", str(options.get("name", "")).lower())) & set(by_kind)
        named = named - {"source"} or named
        kind = str(options.get("kind", named.pop() if len(named) == 1 else "")).lower()
        if "wavelength" in options and kind in ("", "laser"):
            kind = "source"
        if kind not in by_kind:
            raise ValueError(f"a manual instrument needs a `kind`: {', '.join(sorted(by_kind))}")
        return by_kind[kind]
