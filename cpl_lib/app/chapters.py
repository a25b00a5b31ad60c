"""The notebooks and the docs, in the order of reading."""

from cpl_lib.app import api

TOUR, THEORY, FINDING, OWN_DATA = "00_tour", "05b_theory", "07b_robustness", "10_your_own_data"
ONE_PAGE = "05c_one_page"
STEPS = [
    "01_data_preparation",
    "02_nuisance_fitting",
    "03_bias_bound",
    "04_sieve_fitting",
    "05_penalties",
]
REPLICATION = ["06_published_computation", "07_figures", FINDING]
APPLIED = [OWN_DATA, "11_a_real_study", "12_a_field_trial"]
FURTHER = ["08_policy_classes", "09_simulation", "09b_untidy", *APPLIED]
PAPER = STEPS + REPLICATION  # what ./run_all.sh runs
SHARE_FITS = [STEPS[-1], REPLICATION[1]]  # the second reads the first's fits from the cache
EVERY = [TOUR, *STEPS, THEORY, ONE_PAGE, *REPLICATION, *FURTHER]
DECKS = {
    "slides.ipynb": ("Lecture 1: who should get how much?", [TOUR, STEPS[0]]),
    "slides_2.ipynb": ("Lecture 2: valuing a rule", STEPS[1:3]),
    "slides_3.ipynb": ("Lecture 3: choosing a rule", [*STEPS[3:], THEORY]),
    "slides_4.ipynb": ("Lecture 4: checking a method", [REPLICATION[0], FINDING, FURTHER[1]]),
    "slides_5.ipynb": ("Lecture 5: a rule in the field", APPLIED[1:]),
}


def _notebooks(*names: str) -> list[str]:
    return [f"notebooks/{name}.ipynb" for name in names]


def _docs(*names: str) -> list[str]:
    return [f"docs/{name}.md" for name in names]


PARTS = {
    "The method": _notebooks(TOUR, *STEPS, THEORY, ONE_PAGE),
    "The replication": _notebooks(*REPLICATION) + _docs("replication"),
    "Further": _notebooks(*FURTHER) + _docs("your-data", "files", "real-studies", "extending"),
    "For study": _docs("notation", "references", "teaching") + list(DECKS),
    "Manual": [
        *_docs("method", "default", "outcome-model", "paper-map"),
        api.INDEX,
        *_docs("reference", "performance"),
        "data/README.md",
        "CONTRIBUTING.md",
    ],
}
