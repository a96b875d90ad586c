"""Find methods, baselines and families by file.

Each file in solvers/ defines one method or one baseline, and each file in problems/ one family. We call such
a file a plug-in. Its name is the name of its class in configs and tables, so the library itself names none.
The built-in plug-ins come with the package, and a study adds its own in folders of the same names. A file
whose name begins with an underscore is ignored.
"""

from __future__ import annotations

import ast
import copyreg
import fnmatch
import hashlib
import os
import re
import sys
import traceback
import types
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from splitbench.compat.released_files import is_reserved, is_unedited_copy
from splitbench.errors import InputError, unknown

if TYPE_CHECKING:
    from splitbench.model.baseline import Baseline
    from splitbench.model.family import Family
    from splitbench.model.method import Method

T = TypeVar("T")
PACKAGE = Path(__file__).resolve().parent
# The folder that holds solvers/, problems/, workflow/, config/ and profiles/: in a wheel, or in a checkout.
BUNDLE = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]

_FOLDERS = {"method": "solvers", "baseline": "solvers", "family": "problems"}
_FILE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
_ORACLE = re.compile(r"[fgh]\.(value|gradient|prox|subgradient)")


def methods(study: Path | None = None, *later: Path) -> Registry[Method]:
    """Return the built-in methods, and those in the study's solvers/."""
    return Registry("method", (study, *later))


def baselines(study: Path | None = None, *later: Path) -> Registry[Baseline]:
    """Return the built-in baselines, and those in the study's solvers/."""
    return Registry("baseline", (study, *later))


def families(study: Path | None = None, *later: Path) -> Registry[Family]:
    """Return the built-in families, and those in the study's problems/."""
    return Registry("family", (study, *later))


def is_users_file(path: Path) -> bool:
    """Return whether this is a file of a user's solvers/ or problems/, and not a built-in one."""
    return path.parent.name in ("solvers", "problems") and path.parents[1] != BUNDLE


class Registry(Mapping[str, type[T]], Generic[T]):
    """Classes by name, in alphabetical order. A file is run only when its class is asked for.

    Args:
        kind: "method", "baseline" or "family".
        studies: the folders of studies. Where two have a file of one name, the later one prevails.
    """

    def __init__(self, kind: str, studies: Sequence[Path | None]) -> None:
        self.kind = kind
        built_in = _plugin_files(BUNDLE / _FOLDERS[kind])
        users = self._users_files(studies, built_in)
        # A study may be older than a built-in file, and then its own file keeps the name.
        users_names = {_normalised(name) for name in users}
        visible = {
            name: path
            for name, path in built_in.items()
            if name not in users_names or is_reserved(short_path(path))
        }
        self._in_folder = dict(sorted((visible | users).items()))

    @cached_property
    def files(self) -> dict[str, Path]:
        """The files of this kind, by name. Telling the kinds apart takes a look into each file."""
        return {name: path for name, path in self._in_folder.items() if kind_of(path) == self.kind}

    @property
    def _of_other_kind(self) -> dict[str, Path]:
        """Methods and baselines share a folder, so a user may well ask for one as the other."""
        return {name: path for name, path in self._in_folder.items() if name not in self.files}

    def __iter__(self) -> Iterator[str]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)

    def __contains__(self, name: object) -> bool:
        path = self._in_folder.get(str(name))
        return path is not None and kind_of(path) == self.kind

    def __getitem__(self, name: str) -> type[T]:
        path = self._in_folder[self.resolve(name)]
        return _load(self.kind, path, path.read_bytes())

    def resolve(self, name: str) -> str:
        """Return the name of the file, given that name or one of its class's aliases, in any letter case."""
        if name in self:
            return name
        wanted = _normalised(name)
        names = {_normalised(known): known for known in self.files}
        if wanted not in names and name in self._of_other_kind:
            other_kind = kind_of(self._of_other_kind[name])
            raise InputError(f"{name} is a {other_kind}, not a {self.kind}")
        if wanted not in names:  # Aliases come last, since reading them runs every file.
            for known in self.files:
                for alias in getattr(self[known], "aliases", ()):
                    names[_normalised(alias)] = known
        if wanted not in names:
            raise unknown(self.kind, name, self.files)
        return names[wanted]

    def _users_files(self, studies: Sequence[Path | None], built_in: Mapping[str, Path]) -> dict[str, Path]:
        """Return the studies' own plug-ins. An unedited copy of a built-in one is passed over."""
        files = {}
        for study in studies:
            if study is None or study.resolve() == BUNDLE:  # In a checkout, the folder is the built-in one.
                continue
            for name, path in _plugin_files(study.resolve() / _FOLDERS[self.kind]).items():
                if name in built_in and _is_copy(path, built_in[name]):
                    continue
                if is_reserved(short_path(path)):
                    cause = f"a built-in {kind_of(built_in.get(name, path))} has this name"
                    raise InputError(f"{short_path(path)}: {cause}; rename the file")
                files[name] = path
        return files


def kind_of(path: Path) -> str:
    """Return whether a plug-in is a "family", a "baseline" or a "method", without running it."""
    if path.parent.name == _FOLDERS["family"]:
        return "family"
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{short_path(path)}: {error.strerror}") from None
    return "baseline" if _defines_baseline(source) else "method"


@cache
def _defines_baseline(source: bytes) -> bool:
    """Return whether the file has no `step`, and a class that is a `Baseline` or sets `families`."""
    if b"Baseline" not in source and b"families" not in source:
        return False
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # Loading the file will report this.
        return b"Baseline)" in source
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    members = [node for cls in classes for node in cls.body]
    if any(isinstance(node, ast.FunctionDef) and node.name == "step" for node in members):
        return False
    derives = any(ast.unparse(base).endswith("Baseline") for cls in classes for base in cls.bases)
    return derives or any(
        isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "families" for node in members
    )


def is_built_in(family: type[Family]) -> bool:
    """Return whether the package ships and tests this family.

    In a checkout a user's files lie in the same folder as ours, so ours are listed in built_in.txt.
    """
    file = getattr(sys.modules.get(family.__module__), "__file__", None)
    folder = BUNDLE / _FOLDERS["family"]
    if file is None or Path(file).parent != folder:
        return False
    return Path(file).stem in (folder / "built_in.txt").read_text("utf-8").splitlines()


def short_path(path: Path) -> str:
    """Return a plug-in's path as a message or a table gives it, such as "solvers/drs.py"."""
    return f"{path.parent.name}/{path.name}"


def describe_error(error: BaseException) -> str:
    """Describe an exception in one line, after the last line of a plug-in that it passed through, if any."""
    frames = frames_of(error)
    message = str(error)
    if isinstance(error, SyntaxError):  # The faulty line never ran, so it is not in the traceback.
        frames.append((error.filename or "", error.lineno))
        message = error.msg
    if not isinstance(error, InputError):
        message = f"{type(error).__name__}: {message}"
    for file, line in reversed(frames):
        if Path(file).parent.name in _FOLDERS.values():
            return f"{short_path(Path(file))}, line {line}: {message}"
    return message


def frames_of(error: BaseException) -> list[tuple[str, int | None]]:
    """Return the files and lines that an exception passed through, here and in a child process."""
    frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    return frames + getattr(error, "frames_in_child", [])


def _plugin_files(folder: Path) -> Mapping[str, Path]:
    _, _, files = next(os.walk(folder), (folder, [], []))
    return _paths_by_name(folder, tuple(files))


@cache
def _paths_by_name(folder: Path, files: tuple[str, ...]) -> Mapping[str, Path]:
    """Every sweep looks its method up, and making the paths takes far longer than listing the folder."""
    paths = [folder / file for file in fnmatch.filter(files, "[!_.]*.py")]
    for path in paths:
        if not _FILE_NAME.fullmatch(path.stem):
            raise InputError(f"{short_path(path)}: name the file with letters, digits, _ and - only")
    return {path.stem: path for path in paths}


def _is_copy(path: Path, built_in: Path) -> bool:
    """Return whether the file is the built-in one unedited, as it is now or as a release had it."""
    content = path.read_bytes()
    return content == built_in.read_bytes() or is_unedited_copy(short_path(path), content)


def _normalised(name: str) -> str:
    return re.sub(r"[-\s]", "_", name.strip().lower())


@cache
def _load(kind: str, path: Path, source: bytes) -> Any:
    """Run a plug-in, and return its class. The cache goes by the source, so a notebook sees an edit."""
    module = _run_as_module(kind, path, source)
    # Each base class is imported only if it is needed, since `Family` brings pydantic, which is slow to load.
    if kind == "method":
        from splitbench.model.method import Method

        cls = _only_subclass(module, Method, path, required=("step",))
        _check_needs(cls, path)
    elif kind == "baseline":
        from splitbench.model.baseline import Baseline

        cls = _only_subclass(module, Baseline, path, required=("solve",))
        _check_names(cls, path)
    else:
        from splitbench.model.family import Family

        cls = _only_subclass(module, Family, path, required=("generate", "splittings"))
        copyreg.pickle(cls, partial(_pickled_family, path, source))
    cls.name = path.stem
    cls.__doc__ = cls.__doc__ or module.__doc__
    return cls


def _run_as_module(kind: str, path: Path, source: bytes) -> types.ModuleType:
    """Compile the source afresh, so that no bytecode can be stale, and run it in a module of its own."""
    key = hashlib.sha256(bytes(path) + source).hexdigest()[:12]
    module = types.ModuleType(f"splitbench_{kind}_{key}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _make_importable(path.parents[1])
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        message = describe_error(error)
        if short_path(path) not in message:
            message = f"{short_path(path)}: {message}"
        raise InputError(message) from error
    return module


def _make_importable(study: Path) -> None:
    """Let a plug-in import the modules in its study's folder. That comes last, so that it shadows nothing."""
    is_users_folder = study != BUNDLE or study == Path.cwd()  # A checkout is also a study.
    if is_users_folder and str(study) not in sys.path:
        sys.path.append(str(study))


def _only_subclass(module: types.ModuleType, base: type, path: Path, required: tuple[str, ...]) -> Any:
    """Return the one subclass of `base` that the module defines, which must override the required methods."""
    subclasses = {
        value
        for value in vars(module).values()
        if isinstance(value, type) and value.__module__ == module.__name__ and issubclass(value, base)
    }
    if len(subclasses) != 1:
        count = f"{len(subclasses)} subclasses of {base.__name__}"
        raise InputError(f"{short_path(path)}: defines {count}; one is needed")
    (cls,) = subclasses
    for name in required:
        if getattr(cls, name, None) is getattr(base, name, None):
            raise InputError(f"{short_path(path)}: class {cls.__name__} does not define {name}()")
    return cls


def _check_needs(method: type, path: Path) -> None:
    needs = getattr(method, "needs", ())
    if not isinstance(needs, tuple | list) or not all(_ORACLE.fullmatch(str(need)) for need in needs):
        advice = 'write a tuple such as ("f.gradient", "g.prox")'
        raise InputError(f"{short_path(path)}: needs is {needs!r}; {advice}")


def _check_names(baseline: type[Baseline], path: Path) -> None:
    """Check a baseline's tuples of names. A missing comma would make one a string, and its letters names."""
    examples = {"families": "lasso", "requires": "scikit-learn", "handles": "ridge", "aliases": "mine"}
    for attribute, example in examples.items():
        names = getattr(baseline, attribute)
        are_names = isinstance(names, tuple | list) and all(isinstance(name, str) and name for name in names)
        if not are_names or (attribute == "families" and not names):
            advice = f'write a tuple such as ("{example}",)'
            raise InputError(f"{short_path(path)}: {attribute} is {names!r}; {advice}")


def _pickled_family(path: Path, source: bytes, family: Family) -> tuple[Any, ...]:
    """Tell pickle how to restore a family, whose module no other process can import.

    The pickle carries the name of a built-in family, and the whole source of any other.
    """
    arguments = (path.stem,) if is_built_in(type(family)) else (path, source)
    return _restored, arguments, family.__getstate__()


def _restored(file: Any, source: bytes | None = None) -> Family:
    """Return an empty family for pickle to fill. Stored pickles call this function by its name."""
    cls = families()[file] if source is None else _load("family", file, source)
    return object.__new__(cls)
