"""What every notebook starts with: its data, its output folder, and honest labels."""

import gc
import io
import os
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
from IPython import get_ipython
from IPython.display import Image, Markdown, display
from matplotlib import pyplot, rc_context, rcsetup, style
from matplotlib.figure import Figure

from cpl_lib.app import outputs
from cpl_lib.app.parameters import assigned_names
from cpl_lib.method.penalties.rademacher import require_draws
from cpl_lib.replication import datasets, jtpa
from cpl_lib.support import places
from cpl_lib.support.drawing import PALETTE
from cpl_lib.support.errors import require_integer, require_names
from cpl_lib.support.workers import Workers

SCREEN_DPI = 100
PRINT_DPI = {"png": 300, "pdf": 150}  # in a PDF, only smooth fields of colour are pixels
SYNTHETIC = "Synthetic data"
QUICK_DRAWS, QUICK_K = 4, 3
QUICK_NOTEBOOK = """**Quick run.** The search is smaller than the parameters ask for, so treat the
    results as a first look. Numbers that the text quotes are from a full run."""
QUICK_REPORT = """**Quick run.** The search was smaller than usual, so the rule and the verdicts
    below are provisional. Run the command again without `--quick` before you rely on them."""
STYLE = {  # so that a figure drawn in a cell matches the library's
    "figure.figsize": (6.4, 3.4),
    "figure.constrained_layout.use": True,
    "axes.prop_cycle": rcsetup.cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def say(text: str) -> None:
    """Prose with computed numbers in it."""
    display(Markdown(re.sub(r"\s+", " ", text).strip()))


class Run:
    """One notebook's surroundings. Outputs hold no path, so they are the same on any machine."""

    def __init__(self, quick: bool = False, n_jobs: int = -1, simulated: bool = False) -> None:
        _refuse_misspelled_parameters()
        pd.set_option("display.max_rows", 200, "display.max_columns", 50)
        pd.set_option("display.max_colwidth", None)
        style.use(["default", STYLE])  # the figures do not depend on the user's matplotlibrc
        scheduler = os.environ.get("CPL_SCHEDULER") or None
        self.quick = quick
        self.out = outputs.notebook_folder(places.output())
        self.workers = Workers(n_jobs, places.cache(places.output()), scheduler=scheduler)
        self.synthetic = SYNTHETIC if simulated else ""  # what to stamp on figures
        if quick:
            say(QUICK_REPORT if os.environ.get("CPL_COMMAND") == "learn" else QUICK_NOTEBOOK)

    @property
    def gives_verdicts(self) -> bool:
        return not (self.quick or self.synthetic)

    def ks(self, max_k: int) -> range:
        require_integer("max_k", max_k, 1)
        return range(1, 1 + (min(max_k, QUICK_K) if self.quick else max_k))

    def draws(self, draws: int) -> int:
        require_draws(draws)
        return min(draws, QUICK_DRAWS) if self.quick else draws

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that make learn_policy run as this notebook does."""
        return asdict(self.workers)

    def jtpa(self) -> pd.DataFrame:
        return self.load(datasets.JTPA, jtpa.read, jtpa.stand_in)

    def load(
        self,
        source: datasets.Source,
        read: Callable[[Path], pd.DataFrame],
        stand_in: Callable[[], pd.DataFrame],
    ) -> pd.DataFrame:
        try:
            data = read(datasets.locate(source))
        except datasets.Unavailable as reason:
            self.synthetic = f"SYNTHETIC STAND-IN, not the {source.name} data"
            say(f"""**{self.synthetic}:** {reason}. Nothing below is evidence about {source.name}.
                The text describes the real data, so it may not fit these outputs.""")
            return stand_in()
        say(f"Data: the real {source.name} extract (SHA-256 `{source.sha256[:12]}…`, checked).")
        return data

    def show(
        self, figure: Figure, name: str | None = None, alt: str = "", simulated: bool = False
    ) -> None:
        """Display a figure. With a name, also save it under figures/ as PNG and PDF.

        `alt` describes it to a reader who cannot see it. `simulated` stamps it as synthetic.
        """
        pyplot.close(figure)  # or the notebook would show it a second time
        synthetic = SYNTHETIC if simulated else self.synthetic
        if stamp := "; ".join(filter(None, [synthetic, "quick run" if self.quick else ""])):
            foot = figure.bbox.height / 10  # a legend there would be written over
            taken = any(each.get_window_extent().y0 < foot for each in figure.legends)
            write = figure.suptitle if taken else figure.supxlabel
            write(stamp, color="#B00020", size=9, weight="bold")
        screen = _render(figure, "png", SCREEN_DPI)
        figure.set_layout_engine("none")  # laid out once, for every format
        display(Image(screen, alt=alt or None, metadata={"name": name} if name else None))
        for kind, dpi in PRINT_DPI.items() if name else ():
            dpi = SCREEN_DPI if self.quick else dpi
            content = screen if (kind, dpi) == ("png", SCREEN_DPI) else _render(figure, kind, dpi)
            outputs.write(self.out / "figures" / f"{name}.{kind}", content)
        if name and not self.quick:
            figure.clear()
            gc.collect()  # the figure's cycles would keep its print-sized buffers alive

    def save(self, table: pd.DataFrame, name: str, index: bool = False) -> None:
        """Write a table under results/, with its row labels if `index`. Synthetic data say so."""
        table = table.assign(data=self.synthetic) if self.synthetic else table
        text = table.to_csv(index=index, lineterminator="\n")
        outputs.write(self.out / "results" / name, text.encode())

    def save_values(self, values: Mapping[str, float] | pd.Series, name: str) -> None:
        """Write named numbers under results/, in the columns `name` and `value`."""
        column = pd.Series(dict(values), dtype=object, name="value")  # counts stay integers
        self.save(column.rename_axis("name").to_frame(), name, index=True)

    def writing(self, name: str) -> AbstractContextManager[Path]:
        """The path for a file that something else writes, once nobody's work is in its way."""
        return outputs.writing(self.out / name)


def _render(figure: Figure, kind: str, dpi: int) -> bytes:
    undated = {"pdf": {"CreationDate": None}, "png": {"Software": None}}[kind]
    content = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(content, format=kind, dpi=dpi, metadata=undated)
    return content.getvalue()


def _refuse_misspelled_parameters() -> None:
    """Papermill only warns of them. It puts its own cell right after the notebook's."""
    shell = get_ipython()
    history = shell.user_ns.get("In", []) if shell else []
    for declared, injected in zip(history, history[1:]):
        if injected.startswith("# Parameters\n"):
            require_names("parameter", assigned_names(injected), assigned_names(declared))
            return
