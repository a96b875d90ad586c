"""Keep the import paths of earlier releases working.

Users copy files of solvers/ and problems/, and those copies import modules that have since moved. An import
hook answers each old name with the moved module itself. A second copy of the module would not do, since it
would define classes of its own, which the package would not recognise.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old name with its present one. An entry also covers the modules below it, and the first match wins.
MOVED = {
    "splitbench.conic": "splitbench.reference",
    "splitbench.datafile": "splitbench.families.datafile",
    "splitbench.family": "splitbench.model.family",
    "splitbench.linear": "splitbench.linalg.operators",
    "splitbench.method": "splitbench.model.method",
    "splitbench.qp.planted": "splitbench.families.planted",
    "splitbench.references.regression": "splitbench.families.references.penalised",
    "splitbench.references": "splitbench.families.references",
    "splitbench.regression": "splitbench.families.regression",
    "splitbench.signals": "splitbench.families.signals",
    "splitbench.solution": "splitbench.model.solution",
    "splitbench.splitting": "splitbench.model.splitting",
    "splitbench.synthetic": "splitbench.families.synthetic",
}


class MovedModules(MetaPathFinder, Loader):
    """An import hook that answers an old name with the module under its present name."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:  # type: ignore[override]
        for old, new in MOVED.items():
            if name == old or name.startswith(f"{old}."):
                present_name = new + name.removeprefix(old)
                return ModuleSpec(name, self, loader_state=present_name)
        return None

    def exec_module(self, module: ModuleType) -> None:
        # Python returns whatever stands in `sys.modules` afterwards, so the empty `module` is dropped.
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def install() -> None:
    """Put the hook first, so that Python does not look for an old name among the files."""
    sys.meta_path.insert(0, MovedModules())
