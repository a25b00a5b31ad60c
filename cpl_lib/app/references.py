"""The page of references, written from the project's one BibTeX file.

Each entry has its own heading, so a citation can link to it on GitHub and in the book alike.
"""

import re
from dataclasses import dataclass

from pybtex.database import Entry, Person, parse_file

from cpl_lib.support import places

BIBLIOGRAPHY = places.NOTEBOOKS.parent / "docs" / "references.bib"
MOST_AUTHORS_CITED = 3
INTRODUCTION = """# References

<!-- Edit references.bib. `./run_all.sh --refresh` writes this page from it. -->

Each notebook's further reading says what to look for in these works. All the entries are in the
BibTeX file `docs/references.bib`. The code of the paper's authors is at
[yuefang11/continuous_policy_learning](https://github.com/yuefang11/continuous_policy_learning)."""


@dataclass(frozen=True)
class Reference:
    """One work, as Markdown."""

    label: str  # how the text cites it, such as "Manski (2004)"
    text: str
    links: list[str]
    section: str
    topic: str


def read() -> dict[str, Reference]:
    """The references by their BibTeX keys, in the file's order."""
    entries = parse_file(BIBLIOGRAPHY, encoding="utf-8").entries
    return {key: _reference(entry) for key, entry in entries.items()}


def page() -> str:
    """docs/references.md."""
    blocks = [INTRODUCTION]
    for reference in read().values():
        if (heading := f"## {reference.section}") not in blocks:
            blocks.append(heading)
        blocks.append(f"### {reference.label}")
        blocks.append(" ".join([reference.text, *reference.links]))
        blocks.append(f"*{reference.topic}.*")
    return "\n\n".join(blocks) + "\n"


def _reference(entry: Entry) -> Reference:
    fields = {name: _without_tex(value) for name, value in entry.fields.items()}
    authors = entry.persons["author"]
    surnames = [str(author).partition(",")[0] for author in authors]
    if len(surnames) > MOST_AUTHORS_CITED:
        surnames = [surnames[0], "others"]
    title = f"*{fields['title']}*" if entry.type == "book" else fields["title"]
    title += "" if title.endswith("?") else "."

    links = []
    if doi := fields.get("doi"):
        links.append(f"[doi:{doi}](https://doi.org/{doi})")
    if eprint := fields.get("eprint"):
        links.append(f"[arXiv:{eprint}](https://arxiv.org/abs/{eprint})")
    if url := fields.get("url"):
        links.append(f"<{url}>")
    return Reference(
        label=f"{_listed(surnames)} ({fields['year']})",
        text=f"{_listed(authors)} ({fields['year']}). {title} {_source(entry, fields)}.",
        links=links,
        section=fields["keywords"],
        topic=fields["annote"],
    )


def _source(entry: Entry, fields: dict[str, str]) -> str:
    """Where the work was published."""
    if entry.type == "book":
        return fields["publisher"]
    if entry.type == "techreport":
        return f"{fields['institution']} {fields['type']} {fields['number']}"
    source = f"*{fields.get('journal') or fields['booktitle']}*"
    if editors := entry.persons.get("editor"):
        source = f"In {_listed(editors)} (eds), {source}"
    parts = {"series": ", {}", "volume": " {}", "number": "({})", "publisher": ", {}"}
    parts["pages"] = ", {}"
    return source + "".join(
        form.format(fields[name]) for name, form in parts.items() if name in fields
    )


def _listed(names: list[str] | list[Person]) -> str:
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last


def _without_tex(value: str) -> str:
    return re.sub(r"[{}\\]", "", value).replace("--", "–")
