"""What each key means: the docstring under its field, or else the field's `description`.

pydantic can read these docstrings too, but it does so on import, which would slow every command.
"""

import ast
import inspect
import itertools
from functools import cache
from types import ModuleType

from pydantic import BaseModel


def description(model: type[BaseModel], field: str) -> str:
    """Empty if neither the model nor any of its bases says."""
    for base in model.__mro__:
        module = inspect.getmodule(base) if issubclass(base, BaseModel) else None
        if module and (found := _docstrings(module).get((base.__name__, field))):
            return found
    return model.model_fields[field].description or ""


@cache
def _docstrings(module: ModuleType) -> dict[tuple[str, str], str]:
    try:
        tree = ast.parse(inspect.getsource(module))
    except (OSError, TypeError):  # a plug-in may come without its source
        return {}
    found = {}
    for model in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        for pair in itertools.pairwise(model.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                    found[model.name, name] = " ".join(text.split())
    return found
