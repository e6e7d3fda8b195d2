"""Correlation coefficients between named inputs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from uncertainty.errors import ModelError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Correlations = Mapping[tuple[str, str], float]  # each pair once, in either order

_ROUNDING = 1e-9


def linked_groups(names: Iterable[str], pairs: Iterable[tuple[str, str]]) -> list[list[str]]:
    """`names` in groups, with no pair that reaches from one group into another."""
    groups = {name: [name] for name in names}
    for first, second in pairs:
        if groups[first] is not groups[second]:
            merged = groups[first] + groups[second]
            groups.update(dict.fromkeys(merged, merged))
    return list({id(group): group for group in groups.values()}.values())


def matrix_of(names: Sequence[str], correlations: Correlations) -> "NDArray[np.float64]":
    import numpy as np

    places, matrix = {name: place for place, name in enumerate(names)}, np.eye(len(names))
    for (first, second), r in correlations.items():
        if first in places and second in places:
            matrix[places[first], places[second]] = matrix[places[second], places[first]] = r
    return matrix


def refuse_impossible(names: Iterable[str], correlations: Correlations) -> None:
    """A matrix with a negative eigenvalue gives some sum of the inputs a negative variance."""
    import numpy as np

    for group in linked_groups(names, correlations):
        if len(group) > 1 and np.linalg.eigvalsh(matrix_of(group, correlations))[0] < -_ROUNDING:
            raise ModelError(
                f"the correlations between {', '.join(group)} are impossible together: their "
                "matrix is not positive semi-definite. A pair that is not listed has r = 0"
            )
