"""Where a server listens: on a Unix socket, in a folder that belongs to the user alone."""

import os
import stat
import sys
import zlib

# These variables take effect on import, so a server serves only clients that share its values.
_READ_ON_IMPORT = (
    "PYTHON",
    "NUMBA_",
    "NPY_",
    "OPENBLAS_",
    "OMP_",
    "MKL_",
    "LD_",
    "CUTESOLVE_CACHE",
)
_LONGEST_SOCKET_PATH = 103  # bytes, on macOS; Linux allows four more
SOCKET, LOCK = ".socket", ".lock"


class Unusable(OSError):
    """No server may be used, and the message says why."""


def folder() -> str:
    """It is created if need be."""
    if runtime := os.environ.get("XDG_RUNTIME_DIR"):
        path = os.path.join(runtime, "cutesolve")
    else:
        path = os.path.join(os.environ.get("TMPDIR") or "/tmp", f"cutesolve-{os.getuid()}")
    try:
        os.mkdir(path, 0o700)
    except FileExistsError:
        pass
    except OSError as error:
        raise Unusable(f"cannot create {path}: {error.strerror}") from None
    found = os.lstat(path)
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise Unusable(f"{path} is not a folder that belongs to you alone")
    return os.path.abspath(path)


def identity() -> str:
    """What a client and its server must have in common."""
    variables = sorted(each for each in os.environ.items() if each[0].startswith(_READ_ON_IMPORT))
    return ascii((sys.prefix, sys.version, os.path.dirname(__file__), variables))


def stem() -> str:
    """The path of the socket and of the lock, without their suffixes."""
    path = os.path.join(folder(), f"{zlib.crc32(identity().encode()):08x}")
    if len(os.fsencode(path + SOCKET)) > _LONGEST_SOCKET_PATH:
        raise Unusable(f"{path} is too long for a socket; set XDG_RUNTIME_DIR to a shorter path")
    return path
