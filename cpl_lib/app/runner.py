"""Running notebooks through papermill, into files that are the same on every run."""

import itertools
import logging
import os
import sys
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jupytext
import nbformat
import papermill
import psutil
from ipykernel.kernelspec import write_kernel_spec
from jupyter_client import KernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from cpl_lib.app import outputs, solutions
from cpl_lib.app.chapters import SHARE_FITS
from cpl_lib.app.kernel_client import PollingClient, PollingKernelManager
from cpl_lib.app.parameters import assigned_names
from cpl_lib.support import places
from cpl_lib.support.errors import InputError, NotebookError, require_names
from cpl_lib.support.progress import mode_for_this_output

FORGET = "get_ipython().reset()"  # run last, so that no variable reaches the next notebook
WIDGET = "application/vnd.jupyter.widget-view+json"
# NumPy's AVX-512 routines round differently, which moves some digits of the default
# estimator. The committed outputs are made and compared without them, so that x86 processors agree.
SAME_DIGITS = {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def source(name: str) -> NotebookNode:
    return jupytext.read(places.NOTEBOOKS / f"{name}.py")


def parameters_of(name: str) -> list[str]:
    (cell,) = (c for c in source(name).cells if "parameters" in c.metadata.get("tags", []))
    return assigned_names(cell.source)


def run_notebooks(
    names: list[str],
    parameters: Mapping[str, Any],
    out: Path,
    environment: Mapping[str, str],
    at_once: int = 1,
    solve: bool = False,
) -> None:
    """Execute into out/notebooks. Each notebook gets the parameters that it declares.

    Several may run `at_once`. In a quick run, where imports take half the time, each of those
    lanes keeps its kernel.
    `solve` also runs the exercises' solutions, and records what they print.
    """
    declared = {name: parameters_of(name) for name in names}
    require_names("parameter", parameters, itertools.chain(*declared.values()))

    outputs.require_free(out / "notebooks" / f"{name}.ipynb" for name in names)
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # we word its errors ourselves
    waiting = iter([names] if at_once == 1 else _jobs(names))
    keep_kernel = at_once > 1 and bool(parameters.get("quick"))

    def lane(_: int) -> None:
        kernel = KernelManager(client_factory=PollingClient) if keep_kernel else None
        try:
            for name in itertools.chain.from_iterable(waiting):
                started = time.monotonic()
                mine = {key: value for key, value in parameters.items() if key in declared[name]}
                _execute(name, mine, out / "notebooks" / f"{name}.ipynb", kernel, solve)
                print(f"  {name:<26} {time.monotonic() - started:4.0f} s", flush=True)
        finally:
            list(waiting)  # after an error, no other lane starts a notebook
            if kernel and kernel.has_kernel:
                kernel.shutdown_kernel(now=True)

    with _kernel_environment({**environment, "CPL_OUT": str(out.resolve())}):
        pool = ThreadPoolExecutor(at_once)
        try:
            list(pool.map(lane, range(at_once)))
        except KeyboardInterrupt:
            list(waiting)
            for kernel in psutil.Process().children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    kernel.kill()
            raise
        finally:
            pool.shutdown()


def _jobs(names: list[str]) -> list[list[str]]:
    """The notebooks in lists that may run side by side, the slowest first."""
    in_turn = [name for name in SHARE_FITS if name in names]
    return [in_turn, *([name] for name in reversed(names) if name not in in_turn)]


@contextmanager
def _kernel_environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Kernels inherit these variables, and run this interpreter whatever others are installed."""
    before = dict(os.environ)
    with TemporaryDirectory() as folder:
        quiet = ["--log-level=CRITICAL"]  # a kernel logs its own shutdown as an error
        write_kernel_spec(Path(folder, "kernels", "python3"), extra_arguments=quiet)
        if os.environ.get("CPL_PROGRESS", "auto") == "auto":  # a kernel cannot see our terminal
            os.environ["CPL_PROGRESS"] = mode_for_this_output()
        os.environ.pop("MPLBACKEND", None)
        os.environ.update(variables, JUPYTER_PATH=folder)
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _execute(
    name: str, parameters: dict[str, Any], target: Path, kernel: KernelManager | None, solve: bool
) -> None:
    with TemporaryDirectory() as folder:
        blank, executed = Path(folder, "blank.ipynb"), Path(folder, "executed.ipynb")
        notebook = source(name)
        notebook.metadata.update(METADATA)
        added = solutions.as_cells(notebook.cells[-1]) if solve else []
        notebook.cells += [*added, nbformat.v4.new_code_cell(FORGET)]
        nbformat.write(notebook, blank)
        try:
            papermill.execute_notebook(
                blank,
                executed,
                parameters,
                km=kernel,
                kernel_manager_class=PollingKernelManager,
                progress_bar=False,
                request_save_on_cell_execute=False,
                stderr_file=sys.stderr,  # progress bars
            )
        except papermill.PapermillExecutionError as error:
            if error.ename == InputError.__name__:
                raise InputError(error.evalue) from None
            failed = target.with_suffix(".failed.ipynb")
            outputs.write(failed, executed.read_bytes())
            raise NotebookError(f"{name} stopped with {error.ename}: {error.evalue} See {failed}.")  # noqa: B904
        except RuntimeError as error:  # nbclient's own error, or jupyter_client's at the start
            if not isinstance(error, DeadKernelError) and "Kernel d" not in str(error):
                raise
            raise NotebookError(
                f"{name} stopped, because its Python was killed, most often for want of memory. "
                "The same command resumes from the finished work; fewer workers (n_jobs) need less."
            ) from None
        notebook = _normalise(nbformat.read(executed, as_version=4))
    notebook.cells.pop()
    if added:
        notebook.cells, solved = notebook.cells[: -len(added)], notebook.cells[-len(added) :]
        solutions.record(notebook.cells[-1], solved)
    outputs.write(target, (nbformat.writes(notebook) + "\n").encode())


def _normalise(notebook: NotebookNode) -> NotebookNode:
    """Without times, paths, random ids or progress bars."""
    notebook.metadata = nbformat.from_dict(METADATA)
    for at, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags")
        cell.id, cell.metadata = f"cell-{at}", nbformat.from_dict({"tags": tags} if tags else {})
        if cell.cell_type == "code":
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
            for each in cell.outputs:
                if WIDGET in each.get("data", {}):  # it would be dead without its kernel
                    each.data = {"text/markdown": "*Run this cell in JupyterLab for the sliders.*"}
    return notebook
