import pytest

from fibrecal import examples
from fibrecal.evaluation.parent_certificate import load_bench
from procedures.control.sharing import joined
from procedures.control.state import State
from sequencer.steps import Step


@pytest.mark.parametrize(
    ("sensitivity", "parties"), [("normal", [0, 0, 0, 0]), ("highest", [0, 0, 0, 1])]
)
def test_a_shared_reading_serves_only_those_swept_within_a_minute(sensitivity, parties):
    """With the switch's second, a sweep takes 2 s, or 16 s at the highest sensitivity."""
    bench = load_bench(examples.folder("several-devices") / "bench.toml").bench
    reference = State("meter", 1550.0, -50.0)
    steps = [
        Step(osa, osa, (reference, State(osa, 1550.0, -50.0, settings=(setting,))), list)
        for osa in ("osa-a", "osa-b", "osa-c", "osa-d")
        for setting in [(osa, "sensitivity", sensitivity)]
    ]
    assert [step.party for step in joined(steps, bench)[0]] == parties
