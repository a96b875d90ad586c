"""Finds methods and families by file: the bundled ones, and those in a study's own folders."""

from __future__ import annotations

import copyreg
import hashlib
import re
import sys
import traceback
import types
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from splitbench.compat.released_files import is_reserved, is_unedited_copy
from splitbench.errors import InputError, unknown

if TYPE_CHECKING:
    from splitbench.model.family import Family
    from splitbench.model.method import Method

T = TypeVar("T")
PACKAGE = Path(__file__).resolve().parent
# The folder that holds solvers/, problems/, workflow/, config/ and profiles/: in a wheel, or in a checkout.
BUNDLE = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]


class Registry(Mapping[str, type[T]], Generic[T]):
    """Classes by name, in alphabetical order. A file is run only when its class is asked for.

    Of several studies, the later one's files prevail.
    """

    def __init__(self, kind: str, folder: str, studies: Sequence[Path | None]) -> None:
        self.kind = kind
        bundled, own = _plugins(BUNDLE / folder), dict[str, Path]()
        for study in filter(None, studies):
            found = _plugins(study.resolve() / folder)
            own |= {name: path for name, path in found.items() if not _is_copy(path, bundled.get(name))}
        for path in own.values():
            if is_reserved(shown(path)):
                raise InputError(f"{shown(path)}: a built-in {kind} has this name; rename the file")
        # A study may be older than a built-in, and then keeps its own file of that name.
        taken = set(map(_folded, own))
        kept = {name: path for name, path in bundled.items() if name not in taken or is_reserved(shown(path))}
        self.files = dict(sorted((kept | own).items()))

    def __iter__(self) -> Iterator[str]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)

    def __contains__(self, name: object) -> bool:
        return name in self.files

    def __getitem__(self, name: str) -> type[T]:
        path = self.files[self.resolve(name)]
        return _load(self.kind, path, path.read_bytes())

    def resolve(self, name: str) -> str:
        """The name of the file, from that name or an alias in any letter case."""
        if name in self.files:
            return name
        names = {_folded(known): known for known in self.files}
        if _folded(name) not in names:
            names |= {
                _folded(alias): known for known in self for alias in getattr(self[known], "aliases", ())
            }
        if _folded(name) not in names:
            raise unknown(self.kind, name, self.files)
        return names[_folded(name)]


def methods(study: Path | None = None, *later: Path) -> Registry[Method]:
    """The built-in methods, and those in the study's solvers/."""
    return Registry("method", "solvers", (study, *later))


def families(study: Path | None = None, *later: Path) -> Registry[Family]:
    """The built-in families, and those in the study's problems/."""
    return Registry("family", "problems", (study, *later))


def is_built_in(family: type[Family]) -> bool:
    """Whether the package ships and tests it. In a checkout, a user's files lie in the same folder."""
    path = Path(getattr(sys.modules.get(family.__module__), "__file__", None) or ".")
    folder = BUNDLE / "problems"
    return path.parent == folder and path.stem in (folder / "built_in.txt").read_text("utf-8").splitlines()


def shown(path: Path) -> str:
    """A plug-in's path as a message or a table gives it: without the folders above the study."""
    return f"{path.parent.name}/{path.name}"


def blame(error: BaseException) -> str:
    """One line on an exception, with the file and line of the plug-in that it passed through, if any."""
    frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        frames.append((error.filename or "", error.lineno))
    ours = [(Path(file), line) for file, line in frames if Path(file).parent.name in ("solvers", "problems")]
    place = f"{shown(ours[-1][0])}, line {ours[-1][1]}: " if ours else ""
    if isinstance(error, InputError):
        return place + str(error)
    return f"{place}{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"


def _plugins(folder: Path) -> dict[str, Path]:
    paths = list(folder.glob("[!_.]*.py"))
    for path in paths:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]*", path.stem):
            raise InputError(f"{shown(path)}: name the file with letters, digits, _ and - only")
    return {path.stem: path for path in paths}


def _is_copy(path: Path, built_in: Path | None) -> bool:
    """Whether it is the built-in file unedited, as it is now or as it was released."""
    if built_in is None or path == built_in:
        return built_in is not None
    text = path.read_bytes()
    return text == built_in.read_bytes() or is_unedited_copy(shown(path), text)


def _folded(name: str) -> str:
    return re.sub(r"[-\s]", "_", name.strip().lower())


@cache
def _load(kind: str, path: Path, source: bytes) -> Any:
    """Keyed by content, so that a notebook sees an edit; compiled afresh, so that no bytecode is stale."""
    module = types.ModuleType(f"splitbench_{kind}_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        message = blame(error)
        raise InputError(message if shown(path) in message else f"{shown(path)}: {message}") from error
    base, required = _base(kind)
    found = {v for v in vars(module).values() if isinstance(v, type) and v.__module__ == module.__name__}
    found = {v for v in found if issubclass(v, base)}
    if len(found) != 1:
        raise InputError(f"{shown(path)}: defines {len(found)} subclasses of {base.__name__}; one is needed")
    cls: Any = found.pop()
    for name in required:
        if getattr(cls, name, None) is getattr(base, name, None):
            raise InputError(f"{shown(path)}: class {cls.__name__} does not define {name}()")
    needs = getattr(cls, "needs", ()) if kind == "method" else ()
    valid = r"[fgh]\.(value|gradient|prox|subgradient)"
    if not isinstance(needs, tuple | list) or not all(re.fullmatch(valid, str(need)) for need in needs):
        raise InputError(f'{shown(path)}: needs is {needs!r}; write a tuple such as ("f.gradient", "g.prox")')
    cls.name = path.stem
    cls.__doc__ = cls.__doc__ or module.__doc__
    if kind == "family":
        copyreg.pickle(cls, partial(_reduced, path, source))
    return cls


def _reduced(path: Path, source: bytes, family: Family) -> tuple[Any, ...]:
    """No other process can import a family's module, so a pickle carries the name or the text of its file."""
    return _restored, (path.stem,) if is_built_in(type(family)) else (path, source), family.__getstate__()


def _restored(file: Any, source: bytes | None = None) -> Family:
    return object.__new__(families()[file] if source is None else _load("family", file, source))


def _base(kind: str) -> tuple[type, tuple[str, ...]]:
    if kind == "method":
        from splitbench.model.method import Method

        return Method, ("step",)
    from splitbench.model.family import Family

    return Family, ("generate", "splittings")
