"""Why a budget cannot be drawn up."""


class ModelError(ValueError):
    """The model, its units or its inputs' correlations do not make sense."""
