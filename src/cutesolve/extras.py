"""Imports what an optional extra installs, or says how to install it."""

from importlib import import_module
from types import ModuleType

from cutesolve.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """`purpose` is what the user asked for, as in import_extra("cyipopt", "peers", "ipopt")."""
    try:
        return import_module(module)
    except (ImportError, OSError) as error:  # OSError: a shared library that does not load
        package = module.partition(".")[0]
        if isinstance(error, ModuleNotFoundError) and (error.name or "").split(".")[0] == package:
            raise missing_extra(package, extra, purpose) from None
        raise InputError(
            f"{purpose} needs {package}, which is installed but does not load ({error}). "
            f"To repair it, try: {install_command(extra)}"
        ) from error


def missing_extra(package: str, extra: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs {package}, which the `{extra}` extra installs: {install_command(extra)}"
    )


def install_command(extra: str) -> str:
    return f"pip install 'cutesolve[{extra}]'"
