"""Seeding and fitting a scikit-learn learner, however deeply its parts are nested.

A learner is fitted in the same way whether or not the user has switched on metadata routing.
"""

import copy
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import sklearn
from sklearn import base
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import get_scorer, get_scorer_names
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object

from cpl_lib.support.arrays import Array
from cpl_lib.support.errors import InputError
from cpl_lib.support.sampling import Sampled
from cpl_lib.support.streams import stream

WEIGHTS = "sample_weight"
GROUPS = "groups"


def seeded(learner: Any, seed: int) -> Any:
    """A fresh copy of the learner, with every unset random_state drawn from the one seed."""
    model = base.clone(learner, safe=False)
    random_state = int(stream(seed, "learner").integers(2**31))
    for part in _parts(model):
        if _is_splitter(part):  # it has no `get_params`
            if getattr(part, "shuffle", True) and getattr(part, "random_state", 0) is None:
                part.random_state = random_state
            continue
        for name, value in _settings(part).items():
            if name.endswith("random_state") and value is None:
                part.set_params(**{name: random_state})
    return model


def is_classifier(model: Any) -> bool:
    if hasattr(model, "predict_proba"):
        return True
    with suppress(AttributeError):  # it has none of scikit-learn's tags
        return bool(base.is_classifier(model))
    return False


def may_give_probabilities(classifier: Any) -> bool:
    """A composite, such as a stack or a search, may have `predict_proba` only once it is fitted."""
    last = _last_step(classifier)
    return hasattr(classifier, "predict_proba") or len(list(_parts(last))) > 1


def takes_weights(model: Any) -> bool:
    """Whether weights that are given to its `fit` can reach every predictor in it."""
    model = _last_step(model)
    parameters = inspect.signature(model.fit).parameters
    if WEIGHTS in parameters:
        return True
    passes_them_on = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    predictors = [each for each in _children(_settings(model)) if _is_predictor(each)]
    return passes_them_on and all(map(takes_weights, predictors))


def fitted(model: Any, features: Any, target: Array, rows: Sampled) -> Any:
    """The model, fitted with the rows' survey weights, and with their clusters as `groups`.

    Metadata routing reaches the most parts, such as a pipeline inside a stack. Some learners fail
    under it, so they get keywords instead.
    """
    keywords = fit_keywords(model, rows)
    if "final_estimator" in _settings(_last_step(model)):  # a stack never routes to its splitter
        _split_in_advance(model, target, rows)
    # A fault that has nothing to do with routing is raised by the second attempt.
    with sklearn.config_context(enable_metadata_routing=True), suppress(Exception):
        if routed := _routed(model, rows):
            requesting, metadata = routed
            requesting.fit(features, target, **metadata)
            return requesting

    if not any(name.endswith(GROUPS) for name in keywords):
        _split_in_advance(model, target, rows)
    with sklearn.config_context(enable_metadata_routing=False):
        model.fit(features, target, **keywords)
    return model


def fit_keywords(model: Any, rows: Sampled) -> dict[str, Array]:
    """What a learner's `fit` needs without metadata routing, for the weights and the clusters."""
    if rows.survey_weight is None and rows.cluster is None:
        return {}
    if rows.survey_weight is not None and not takes_weights(model):
        raise InputError(
            f"weights cannot be combined with {_unweighted_name(model)}, whose fit takes no "
            "sample_weight: choose another learner, or leave it out."
        )
    if hasattr(model, "steps"):
        name, last = model.steps[-1]
        return {f"{name}__{key}": value for key, value in fit_keywords(last, rows).items()}

    keywords = {}
    if rows.survey_weight is not None:
        keywords[WEIGHTS] = rows.relative_weight
    is_search = type(model).__name__.endswith("SearchCV")
    if is_search:
        keywords = fit_keywords(model.estimator, rows)
    # A search's `fit` does not name the groups, but passes them to its splitter.
    takes_groups = GROUPS in inspect.signature(model.fit).parameters
    if rows.cluster is not None and (takes_groups or is_search and _is_splitter(model.cv)):
        keywords[GROUPS] = rows.cluster
    return keywords


def _routed(model: Any, rows: Sampled) -> tuple[Any, dict[str, Array]] | None:
    """A copy of a composite model whose parts request the metadata, and the metadata.

    A request that the user has set stays as it is.
    """
    has_metadata = rows.survey_weight is not None or rows.cluster is not None
    if not has_metadata or not hasattr(model, "get_metadata_routing"):
        return None
    parts = list(_parts(model))
    speaks_routing = all(hasattr(each, "get_metadata_routing") for each in parts)
    if len(parts) == 1 or not speaks_routing:
        return None

    model = copy.deepcopy(model)
    for part in _parts(model):
        if not _is_splitter(part):
            _request(part)
    router = get_routing_for_object(model)
    if not isinstance(router, MetadataRouter):
        return None
    metadata = {}
    if rows.survey_weight is not None:
        metadata[WEIGHTS] = rows.relative_weight
    if rows.cluster is not None and router.consumes("fit", [GROUPS]):
        metadata[GROUPS] = rows.cluster
    return (model, metadata) if metadata else None


def _request(part: Any) -> None:
    """Predictors and scorers ask for the weights. Transformers do not, as without routing."""
    for method in ("fit", "score"):
        unset = [name for name in (WEIGHTS, GROUPS) if _is_unset(part, method, name)]
        if unset:
            getattr(part, f"set_{method}_request")(**dict.fromkeys(unset, _is_predictor(part)))

    scoring: Any = _settings(part).get("scoring")
    if isinstance(scoring, str) and scoring in get_scorer_names():
        scoring = get_scorer(scoring)
    if not hasattr(scoring, "set_score_request"):
        return
    if scoring.get_metadata_routing().score.requests.get(WEIGHTS, False) is None:
        part.set_params(scoring=scoring.set_score_request(sample_weight=True))


def _is_unset(part: Any, method: str, name: str) -> bool:
    """Whether this method takes the metadata itself, and nobody has said if it should get them."""
    if not hasattr(part, f"set_{method}_request"):
        return False
    requests = getattr(part._get_metadata_request(), method).requests
    return requests.get(name, False) is None


def _split_in_advance(model: Any, target: Array, rows: Sampled) -> None:
    """Replace a splitter that needs the groups, and that they cannot reach, by its splits."""
    last = _last_step(model)
    splitter: Any = _settings(last).get("cv")
    if rows.cluster is None or not _is_splitter(splitter):
        return
    if get_routing_for_object(splitter).consumes("split", [GROUPS]):
        last.set_params(cv=list(splitter.split(target, target, rows.cluster)))


def _last_step(model: Any) -> Any:
    return _last_step(model.steps[-1][1]) if hasattr(model, "steps") else model


def _parts(model: Any) -> Iterator[Any]:
    """The model, and each estimator and splitter inside it, including those in a search's grid."""
    yield model
    for child in _children(_settings(model)):
        yield from _parts(child)


def _children(value: Any) -> Iterator[Any]:
    """The estimators and splitters in a setting, which may be a list or a dict of them."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for each in value:
            yield from _children(each)
    elif not isinstance(value, type) and (hasattr(value, "fit") or _is_splitter(value)):
        yield value


def _settings(model: Any) -> dict[str, Any]:
    # A frozen estimator is not copied by `clone`, so a change to it would reach the user's own.
    if isinstance(model, FrozenEstimator) or not hasattr(model, "get_params"):
        return {}
    takes_deep = "deep" in inspect.signature(model.get_params).parameters
    return dict(model.get_params(deep=False) if takes_deep else model.get_params())


def _is_splitter(part: Any) -> bool:
    return hasattr(part, "split") and hasattr(part, "get_n_splits")


def _is_predictor(part: Any) -> bool:
    return hasattr(type(part), "predict")


def _unweighted_name(model: Any) -> str:
    """The class of the innermost predictor that takes no weights."""
    predictors = [each for each in _parts(model) if _is_predictor(each) and not takes_weights(each)]
    return type(predictors[-1] if predictors else model).__name__
