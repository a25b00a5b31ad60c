import gc
import os
import pickle
from dataclasses import replace

os.environ.update(CPL_OFFLINE="1", CPL_PROGRESS="off", MPLBACKEND="Agg")
os.environ.pop("CPL_CACHE", None)
# The processes that start from here keep their freed memory, which spares many page faults.
os.environ.update(MALLOC_MMAP_THRESHOLD_=str(2**25), MALLOC_TRIM_THRESHOLD_=str(2**28))
gc.set_threshold(50_000)
if "PYTEST_XDIST_WORKER" in os.environ:  # each has a core, and further threads would only spin
    os.environ.update(LOKY_MAX_CPU_COUNT="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import joblib  # noqa: E402
import matplotlib.pyplot as plt  # noqa: E402
import pytest  # noqa: E402
from helpers import ROLES, toy  # noqa: E402

from cpl_lib.app import solutions  # noqa: E402
from cpl_lib.app.cells import tags  # noqa: E402
from cpl_lib.method.nuisances.crossfit import cross_fit  # noqa: E402
from cpl_lib.method.scores import Scores  # noqa: E402
from cpl_lib.replication import datasets, jtpa  # noqa: E402
from cpl_lib.support import workers  # noqa: E402
from cpl_lib.tables.sample import prepare_sample  # noqa: E402

SMALLER = {"effort": 0.1, "resamples": 2, "max_k": 2, "n": 1200}  # notebooks' parameters
MAP, RUN = workers.Workers.map, workers.Workers.run


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def sample():
    return prepare_sample(toy(300), **ROLES)


@pytest.fixture(scope="session")
def scores(sample):
    return Scores.of(sample, cross_fit(sample, jtpa.LEARNERS))


@pytest.fixture(scope="session")
def real_jtpa():
    try:
        return jtpa.cut(jtpa.read(datasets.locate(datasets.JTPA)))
    except datasets.Unavailable:
        pytest.skip("no real JTPA data, so this comparison with the paper was skipped")


@pytest.fixture(scope="session")
def gurobi():
    """The module gurobipy, if it can solve anything. Its bundled licence has an expiry date."""
    gurobipy = pytest.importorskip("gurobipy")
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            model.optimize()
    except gurobipy.GurobiError as error:
        pytest.skip(f"Gurobi has no valid licence ({error}). A newer gurobipy brings a new one.")
    return gurobipy


@pytest.fixture
def computed(monkeypatch):
    """The tasks that were really run."""
    calls, call = [], workers._call
    monkeypatch.setattr(workers, "_call", lambda *task: calls.append(task) or call(*task))
    return calls


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder that is new in each session, and the same for all its workers."""
    session = tmp_path_factory.getbasetemp()
    return session.parent if "PYTEST_XDIST_WORKER" in os.environ else session


@pytest.fixture
def shared_nuisances(shared, monkeypatch):
    """For tests that search the same rows in many ways: the nuisances are fitted only once."""

    def run(self, label, *task, **options):
        if label in ("propensity", "outcome_model"):
            self = replace(self, cache=shared / "nuisances")
        return RUN(self, label, *task, **options)

    monkeypatch.setattr(workers.Workers, "run", run)


@pytest.fixture
def shared_searches(shared, monkeypatch):
    """For tests that repeat one another's calls: the default's search runs once for each call."""
    remembered = joblib.Memory(shared / "searches", verbose=0).cache(MAP, ignore=["self"])

    def map_tasks(self, label, function, tasks):
        try:
            joblib.hash(tasks)
        except pickle.PicklingError:  # a class or a function that the test itself defines
            return MAP(self, label, function, tasks)
        return remembered(self, label, function, tasks)

    monkeypatch.setattr(workers.Workers, "map", map_tasks)


@pytest.fixture
def run_cells(tmp_path, shared, monkeypatch):
    """Runs a notebook's code cells in this process, and returns its variables.

    The releases' notebooks do much the same work, so all such runs of a session share a cache.
    """
    monkeypatch.setenv("CPL_OUT", str(tmp_path))
    monkeypatch.setenv("CPL_CACHE", str(shared / "notebooks"))
    monkeypatch.setattr("cpl_lib.app.notebook.Run.show", lambda *_, **__: None)

    def run(notebook, quick=False):
        scope = {}
        for cell in notebook.cells:
            if cell.cell_type != "code":
                continue
            exec(cell.source, scope)
            if quick:
                scope["quick"] = True
            if quick and "parameters" in tags(cell):
                scope |= {name: SMALLER[name] for name in SMALLER.keys() & scope.keys()}
        return scope

    return run


@pytest.fixture
def run_quickly(run_cells, shared, shared_searches, monkeypatch):
    """Runs a notebook's cells with `quick` set, and then its solutions, which it counts."""
    cache = shared / "notebooks"
    monkeypatch.setattr(workers.Workers.__init__, "__defaults__", (-1, cache, True, None))

    def run(notebook, solve=True):
        scope = run_cells(notebook, quick=True)
        answers = solutions.CODE.findall(notebook.cells[-1].source)
        if solve:
            for answer in answers:
                exec(answer, scope)
        return len(answers)

    return run


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the costliest tests")


def pytest_collection_modifyitems(config, items):
    """The slow ones first, and the notebooks before all: at the end they would idle a worker."""
    if not config.getoption("thorough"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("thorough")])
        items[:] = [each for each in items if not each.get_closest_marker("thorough")]
    items.sort(key=lambda i: (i.path.name != "test_notebooks.py", not i.get_closest_marker("slow")))
