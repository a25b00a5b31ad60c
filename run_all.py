"""Makes the environment .venv, and runs the project in it. On Windows: py run_all.py

run_all.py [options]   rebuild the paper's Section 6 (options: run_all.py --help)
run_all.py test        run the tests
run_all.py lint        run the linters
run_all.py lab         open the notebooks in JupyterLab
run_all.py book        build the course as a site (--out DIR)
run_all.py pdf         print the replication report as a PDF (--out FILE)
run_all.py problems    write the notebooks without their solutions (--out DIR)
run_all.py setup       only make the environment
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
UV = "uv==0.13.15"
LINTERS = ["ruff check", "ruff format --check", "mypy", "lint-imports --no-cache --no-logo"]


def succeeds(*arguments: str, quietly: bool = False) -> bool:
    """Runs in the project's folder, since uv splits a constraints path at its spaces."""
    command = [str(PYTHON), "-m", *arguments]
    return (
        PYTHON.exists() and not subprocess.run(command, cwd=ROOT, capture_output=quietly).returncode
    )


def set_up(extra: str) -> None:
    """Installs the project with this extra, unless that is done and nothing has changed."""
    lists = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    wanted = hashlib.sha256(b"".join([os.fsencode(ROOT), *lists])).digest()
    stamp = VENV / f".installed-{extra or 'base'}"
    if PYTHON.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return
    print("Setting up .venv ...", file=sys.stderr, flush=True)
    os.environ["PIP_DISABLE_PIP_VERSION_CHECK"] = "1"
    if not succeeds("pip", "--version", quietly=True):
        subprocess.run([sys.executable, "-m", "venv", "--clear", str(VENV)])
    install = [
        "pip",
        "install",
        "-q",
        "-c",
        "constraints.txt",
        "-e",
        f".[{extra}]" if extra else ".",
    ]
    # uv is much faster than pip, but does not read pip's configuration.
    with_uv = succeeds("pip", "install", "-q", UV) and succeeds(
        "uv", *install, "--compile-bytecode", "--python", str(PYTHON)
    )
    if not ((with_uv or succeeds(*install)) and succeeds("cpl_lib.app.warm_up")):
        sys.exit("The set-up failed, for the reason above. Mend that, and run this again.")
    stamp.write_bytes(wanted)


def become(*arguments: str) -> None:
    command = [str(PYTHON), "-m", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # the child gets it too, and answers
    sys.exit(subprocess.run(command).returncode)


def main(arguments: list[str]) -> None:
    os.environ["PATH"] = os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", "")])
    os.environ["JUPYTER_PATH"] = str(VENV / "share" / "jupyter")
    # Tests and notebooks run in other folders, so a relative path would lose its meaning.
    if os.path.isdir(data := os.environ.get("CPL_DATA", "")):
        os.environ["CPL_DATA"] = os.path.abspath(data)
    word, *rest = arguments or [""]
    if word == "setup":
        set_up("")
    elif word == "lint":
        set_up("test")
        commands = [[str(PYTHON.parent / name), *more] for name, *more in map(str.split, LINTERS)]
        sys.exit(max(abs(subprocess.run(each, cwd=ROOT).returncode) for each in commands))
    elif word in ("test", "lab"):
        set_up(word)
        os.chdir(ROOT)
        become("pytest" if word == "test" else "cpl_lib.app.lab", *rest)
    else:
        from cpl_lib.app.cli import parser

        is_command = word in ("book", "pdf", "problems")
        arguments = arguments if is_command else ["replicate", *arguments]
        parser().parse_args(arguments)  # help and a mistyped flag do not wait for the set-up
        set_up("")
        become("cpl_lib.app", *arguments)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or later is needed.")
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        print("\nStopped. The same command starts the set-up again.", file=sys.stderr)
        sys.exit(130)
