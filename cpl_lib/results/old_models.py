"""The smooth outcome model of a fit that an earlier release pickled, rebuilt in today's form.

`old_paths` lets such a model unpickle into today's classes, but it then still has its old
attributes. These functions read those attributes, and build new objects from them.
"""

from typing import Any

from cpl_lib.practice.nuisances.smooth.column_bases import Basis, ColumnScaling
from cpl_lib.practice.nuisances.smooth.component import Component
from cpl_lib.practice.nuisances.smooth.dose_bases import DoseBases
from cpl_lib.practice.nuisances.smooth.ensemble import Member, SmoothModel
from cpl_lib.practice.nuisances.smooth.kernel_features import KernelFeatures
from cpl_lib.practice.nuisances.smooth.noise import Clipping, ExtensiveMargin, Noise
from cpl_lib.practice.nuisances.smooth.surface import Surface, Term

# The old names, and today's.
FACTORS = {
    "one": "constant",
    "heap": "point_mass",
    "line": "linear",
    "line in v": "shared linear",
    "square": "quadratic",
    "cube": "cubic",
    "slow": "splines 1-2",
    "medium": "splines 3-5",
    "quick": "splines 6-10",
    "fine": "splines 11-24",
    "shape": "smooth curve",
    "detail": "rough curve",
    "dose curve": "unshifted curve",
    "level": "scale",
    "slope": "shift",
}
KINDS = {
    "unbent": "raw",
    "line": "linear",
    "sheet": "tensor",
    "level broad": "level leading",
    "level narrow": "level trailing",
    "effect lines": "effect linear",
    "effect broad": "effect leading",
    "effect narrow": "effect trailing",
}


def upgraded_model(model: Any) -> SmoothModel:
    """A model of today is returned as it is."""
    if "members" in vars(model):
        return model
    on_all_rows = model.versions[0]
    members = [
        Member(_component(component), share, _surface(surface))
        for component, share, surface in zip(model.growths, vars(model)["shares"], on_all_rows)
    ]
    return SmoothModel(_scaling(model.columns), model.centre, model.spread, tuple(members))


def _scaling(old: Any) -> ColumnScaling:
    kernels = {
        name: KernelFeatures(each.at, each.root, each.landmarks, each.centre, each.vectors)
        for name, each in zip(("level", "effect"), vars(old).get("kernels", ()))
    }
    return ColumnScaling(old.axes, old.centre, old.spread, old.curved, kernels)


def _component(old: Any) -> Component:
    return Component(
        surface=_surface(old.surface),
        prior_variances={_term(term): variance for term, variance in old.variances.items()},
        noise=_noise(old.noise),
        fitted=old.fitted,
        models_tail=vars(old).get("of_tail", False),
    )


def _noise(old: Any) -> Noise:
    shared = {
        "robust": old.robust,
        "variance": old.variance,
        "scale_intercept": old.spread[0],
        "scale_slope": old.spread[1],
        "clipping": Clipping(old.limit, old.inside),
        "cluster_variance_ratio": vars(old).get("between", 0.0),
    }
    if isinstance(old, ExtensiveMargin):
        return ExtensiveMargin(
            **shared, threshold=vars(old)["edge"], group_means=vars(old)["means"]
        )
    return Noise(**shared)


def _surface(old: Any) -> Surface:
    frame = vars(old.frame)
    dose_bases = DoseBases(
        dose_range=frame["dose_range"],
        point_mass=frame.get("point_mass", frame.get("heap")),
        shift={_basis(basis): coefficients for basis, coefficients in frame["shift"].items()},
        shifted_range=frame["v_range"],
        shared_curve=frame["curve"],
    )
    return Surface(dose_bases, {_term(term): values for term, values in old.weights.items()})


def _term(old: Term) -> Term:
    return Term(FACTORS.get(old.factor, old.factor), _basis(old.basis))


def _basis(old: tuple[str, tuple[int, ...]]) -> Basis:
    kind, columns = old
    return Basis(KINDS.get(kind, kind), columns)
