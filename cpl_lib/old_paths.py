"""The import paths and names of earlier releases, which lead to where their contents are now."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from itertools import product
from types import ModuleType

from cpl_lib.support.lazy import submodule
from cpl_lib.support.places import PACKAGE


def _smooth(module: str) -> str:
    return f"practice.surface.{module} practice.nuisances.smooth.{module}"


# Everything here is under cpl_lib. A package of today, and the old packages that it was.
PACKAGES = {
    "rules.classes": "classes method.classes",
    "rules.solvers": "solvers method.solvers",
    "method.nuisances": "nuisances",
    "method.penalties": "penalties",
    "tables.reading": "reading",
    "practice.nuisances.smooth": "practice.surface",
}
# A module of today, and the old modules of which it holds all or a part.
MODULES = {
    "method.bias": "bias",
    "method.fitting": "fitting",
    "method.fourier": "fourier",
    "method.grid": "grid",
    "method.kernels": "kernels",
    "method.nuisances.linear": "nuisances.linear",
    "method.nuisances.neighbours": "nuisances.neighbours",
    "method.scores": "scores",
    "method.selection": "selection",
    "practice.inference.diagnostics": "diagnostics nuisances.linear practice.diagnostics "
    "practice.adaptive.support",
    "practice.inference.value": "value practice.value practice.worth practice.any_rule",
    "practice.nuisances.automatic": "nuisances.automatic practice.automatic",
    "practice.nuisances.given": "nuisances.given practice.given",
    "practice.nuisances.outcome": "practice.windows",
    "practice.nuisances.own_learners": "practice.own_learners",
    "practice.nuisances.predicted_dose": "nuisances.neighbours practice.predicted_dose",
    "practice.nuisances.propensity": "practice.windows",
    "practice.nuisances.propensity_check": "practice.propensity_check",
    "practice.nuisances.scores": "practice.windows",
    "practice.nuisances.smooth.column_bases": _smooth("bases"),
    "practice.nuisances.smooth.component": _smooth("growth"),
    "practice.nuisances.smooth.dose_bases": _smooth("terms"),
    "practice.nuisances.smooth.gaussian_process": _smooth("kernel"),
    "practice.nuisances.smooth.kernel_features": _smooth("bases"),
    "practice.nuisances.smooth.selection": _smooth("growth"),
    "practice.nuisances.smooth.surface": _smooth("terms"),
    "practice.preparing.outliers": "practice.wild practice.tidying",
    "practice.preparing.sampling_checks": "practice.sampling_checks",
    "practice.preparing.transformations": "practice.ranges practice.tidying",
    "practice.search": "practice.adaptive",
    "practice.search.adaptive": "practice.adaptive.choice practice.adaptive.run",
    "practice.search.adaptive.levels": "practice.search.levels",
    "practice.search.adaptive.narrowing": "practice.adaptive.narrowing practice.search.narrowing",
    "practice.search.adaptive.rules": "practice.adaptive.rules practice.search.climbing",
    "practice.search.adaptive.shortlist": "practice.search.shortlist",
    "practice.search.budget": "practice.budget",
    "practice.search.classes": "practice.classes",
    "practice.search.cross_validation": "penalties.cross_validation practice.cross_validation",
    "practice.search.grid": "procedure practice.procedure practice.resampling",
    "practice.search.lepski": "judge practice.judge",
    "practice.search.memory": "memory practice.memory",
    "practice.search.no_penalty": "practice.no_penalty",
    "practice.search.settings": "settings practice.settings",
    "replication.datasets": "app.datasets",
    "replication.exhibits": "app.exhibits",
    "replication.figures": "app.figures",
    "replication.jobcorps": "app.jobcorps",
    "replication.jtpa": "app.jtpa",
    "replication.published": "app.published",
    "replication.scorecard": "app.scorecard",
    "results.fit": "result",
    "results.plots": "plots",
    "results.summary": "summary",
    "rules.file": "saving method.rule_file",
    "rules.policy": "policy saving method.policy",
    "rules.solvers.table": "scores",
    "rules.text": "method.rule_text",
    "simulation.designs": "app.designs",
    "simulation.study": "app.study",
    "simulation.theory": "app.study",
    "simulation.views": "app.study_views",
    "support.arrays": "common",
    "support.cache": "cache common",
    "support.errors": "common",
    "support.places": "app.places",
    "support.sensitivity": "practice.sensitivity practice.inference.sensitivity",
    "support.streams": "common",
    "support.workers": "workers",
    "tables.columns": "columns",
    "tables.sample": "sample",
}
# Today's name, and the one that an old path also gives it.
RENAMED = {
    "ColumnBases": "Bases",
    "ColumnScaling": "Columns",
    "Component": "Growth",
    "DoseBases": "Frame",
    "EvaluationScore": "Judge",
    "GridChoice": "Choice",
    "KernelFeatures": "Kernel",
    "Outliers": "WildValues",
    "SmoothModel": "OutcomeModel",
    "choose_score": "choose_judge",
    "evaluation_bandwidth": "judging_window",
    "find_outliers": "find_wild",
    "find_point_mass": "find_heap",
    "find_transformation": "find_bend",
}


def _homes() -> dict[str, list[str]]:
    homes: dict[str, list[str]] = {}
    for new, olds in (MODULES | PACKAGES).items():
        for old in olds.split():
            homes.setdefault(f"cpl_lib.{old}", []).append(f"cpl_lib.{new}")
    for new, olds in PACKAGES.items():
        for old, path in product(olds.split(), PACKAGE.joinpath(*new.split(".")).glob("[!_]*.py")):
            homes.setdefault(f"cpl_lib.{old}.{path.stem}", [f"cpl_lib.{new}.{path.stem}"])
    return homes


HOMES = _homes()


class OldPaths(MetaPathFinder, Loader):
    """A module that moved whole is the new module itself. Any other gathers its homes' names."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name not in HOMES:
            return None
        return ModuleSpec(name, self, is_package=any(old.startswith(f"{name}.") for old in HOMES))

    def exec_module(self, module: ModuleType) -> None:
        old, is_package = module.__name__, hasattr(module, "__path__")
        homes = [import_module(each) for each in HOMES[old]]
        names = {name: value for home in reversed(homes) for name, value in vars(home).items()}
        renamed = {RENAMED[name]: value for name, value in names.items() if name in RENAMED}
        if len(homes) == 1 and not is_package and not renamed:
            sys.modules[old] = homes[0]
            return
        for name, value in (names | renamed).items():
            # An old package's submodules must come from the table too.
            if not name.startswith("__") and f"{old}.{name}" not in HOMES:
                setattr(module, name, value)
        if is_package:
            vars(module)["__getattr__"] = partial(submodule, old)


def install() -> None:
    # First, or a folder that only Python's own cache has kept alive would pass for the package.
    sys.meta_path.insert(0, OldPaths())
