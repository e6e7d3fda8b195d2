"""How fast a simulated run goes when someone watches it."""

WATCHED_FOR_S = 100.0
SLOWEST = 10.0


def watchable_speed(bench_s: float) -> float:
    """A night passes in under two minutes, and a short plan still shows each step."""
    return max(SLOWEST, bench_s / WATCHED_FOR_S)
