"""Where cutesolve keeps files. Neither folder is created here."""

from pathlib import Path

import platformdirs

from cutesolve_linalg.compiled.caching.folders import cache_folder, user_folder

__all__ = ["cache_folder", "data_folder"]


def data_folder() -> Path:
    """Holds the collection that `cutesolve fetch` installs."""
    return user_folder("CUTESOLVE_DATA", platformdirs.user_data_path)
