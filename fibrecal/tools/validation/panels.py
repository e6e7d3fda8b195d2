"""A simulated instrument's settings, from its own memory, so that no driver's query is trusted."""

from dataclasses import is_dataclass
from typing import Any

from simulators.instrument import SimulatedInstrument
from simulators.part import Part, Travel

# What a simulator holds besides its settings: readings, status, and activities that are stopped.
NOT_SETTINGS = {
    *("errors", "event_status", "status", "alerts", "last_w", "_last", "_line", "_was_read"),
    *("_as_array", "_shown", "_coming", "sweeping", "zeroing", "_unreported", "_started"),
    *("_end_events", "function", "_channel", "echo", "scanning", "_seating_db", "reply_ending"),
    *("_lit_at", "_completion_awaited", "_misplaced_nm", "_misplaced_power", "_misplaced_db"),
}


def panel_of(instrument: SimulatedInstrument, part: Part) -> dict[str, Any]:
    memory: dict[str, Any] = _plain({**vars(part), **vars(instrument)})
    if part.spec.model.startswith(("keysight", "thorlabs")):
        memory.pop("zero_w", None)  # no command reads it
    if part.spec.model in ("yokogawa-aq6370", "agilent-86140"):  # they follow from its modes
        del memory["smoothing_points"], memory["hold"]
    if part.spec.model == "exfo-t100s":  # it tells neither while it is dark
        del memory["in_watts"], memory["power_dbm"]
    if memory.get("modes", {}).get("auto range"):
        memory.pop("_range_w", None)
    return memory


def _plain(value: Any) -> Any:
    if isinstance(value, Travel):
        return round(value.target, 6)
    if is_dataclass(value) and type(value).__name__ == "_Port":
        return _plain(vars(value))
    if isinstance(value, dict):
        kept = {key: _plain(each) for key, each in value.items() if key not in NOT_SETTINGS}
        if kept.get("auto_range") or kept.get("auto range"):  # it chooses the range itself
            return {key: each for key, each in kept.items() if key not in ("range", "range_dbm")}
        return kept
    if isinstance(value, list | tuple | set):
        return [_plain(each) for each in value]
    if isinstance(value, int | float):
        return float(f"{value:.7g}")
    return value if isinstance(value, str | None) else type(value).__name__
