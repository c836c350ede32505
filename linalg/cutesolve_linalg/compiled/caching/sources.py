"""Which of the project's source files a module can reach, and a digest of them.

Imports are found in the text, since parsing every file would slow each start. One that stands in
a function or under TYPE_CHECKING counts too: a file too many costs only a recompilation.
"""

import hashlib
import os
import re
import sys
import time
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

# It decides how kernels are compiled and stored. What matters of that is in their keys.
_LEFT_OUT = "cutesolve_linalg.compiled.decorators"
# A newline leads each match, because the search for it is much faster than trying ^ everywhere.
_IMPORT = re.compile(r"\n[ ]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)")
_COMMENT = re.compile(r"#.*")
_STARTED = time.time()


class Source(NamedTuple):
    path: str
    digest: bytes
    imports: frozenset[str]  # names that may be modules


@cache
def reachable(*modules: str) -> dict[str, Source]:
    """The modules and all that they import of the project, by name. Empty without sources."""
    packages = {"cutesolve_linalg", *(module.partition(".")[0] for module in modules)}
    found: dict[str, Source] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        ours = name.partition(".")[0] in packages and name != _LEFT_OUT
        if ours and name not in found and (source := _source(name)):
            found[name] = source
            waiting += source.imports
    return found


@cache
def source_digest(*modules: str) -> str:
    """Of the files as they were at the first call. Empty if the module has no source file."""
    sources = sorted(reachable(*modules).items())
    content = b"".join(name.encode() + source.digest for name, source in sources)
    return hashlib.sha256(content).hexdigest()[:16] if sources else ""


def edited_while_running(*modules: str) -> bool:
    """If so, the code that this process imported may not be the code that the digest stands for."""
    try:
        times = [os.stat(source.path).st_ctime for source in reachable(*modules).values()]
    except OSError:
        return True
    return any(_STARTED < each <= time.time() for each in times)


@cache
def _source(module: str) -> Source | None:
    top, *parts = module.split(".")
    parent = _source(module.rpartition(".")[0]) if len(parts) > 1 else None
    if parent and not parent.path.endswith("__init__.py"):
        return None  # most imported names are a plain module's functions and classes
    for folder in getattr(sys.modules.get(top), "__path__", ()):
        stem = os.path.join(folder, *parts)
        for path, package in (
            (os.path.join(stem, "__init__.py"), module),
            (f"{stem}.py", module.rpartition(".")[0]),
        ):
            try:
                with open(path, "rb") as file:
                    content = file.read()
            except OSError:
                continue
            imports = frozenset(_imports("\n" + content.decode(errors="replace"), package))
            return Source(path, hashlib.sha256(content).digest(), imports)
    return None


def _imports(text: str, package: str) -> Iterator[str]:
    for origin, listed in _IMPORT.findall(text):
        entries = _COMMENT.sub("", listed).strip("()").split(",")
        names = [entry.split()[0] for entry in entries if entry.strip()]
        if not origin:  # `import a.b.c` also gives access to a and a.b
            for parts in (name.split(".") for name in names):
                yield from (".".join(parts[: k + 1]) for k in range(len(parts)))
            continue
        if dots := len(origin) - len(origin.lstrip(".")):
            origin = f"{package.rsplit('.', dots - 1)[0]}.{origin[dots:]}".rstrip(".")
        yield origin
        yield from (f"{origin}.{name}" for name in names)
