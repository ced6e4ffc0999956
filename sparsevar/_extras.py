"""Optional dependencies."""

import importlib
from typing import Any


def need(module: str, extra: str, purpose: str) -> Any:
    """Import a module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Run `pip install {package}`, or install sparsevar with "
            f'its extra: `pip install ".[{extra}]"` in the source folder.'
        ) from error
