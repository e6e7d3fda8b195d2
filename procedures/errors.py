"""Why a plan or its readings cannot be used."""


class PlanError(Exception):
    """The plan cannot be carried out on this bench. Raised before any light."""


class ReadingsError(Exception):
    """The readings do not allow the result to be computed."""
