"""Check what the wheel and the sdist in a folder hold."""

import sys
import tarfile
import zipfile
from pathlib import Path

PACKAGE = "mne_sleepevents"
IN_WHEEL = {
    f"{PACKAGE}/{name}"
    for name in (
        "staging/trained/pretrained.npz",
        "staging/trained/pretrained_eyes.npz",
        "NOTICE",
        "cohort/page.html",
        "py.typed",
        "__init__.pyi",
        "datasets/__init__.pyi",
        "viz/__init__.pyi",
    )
}
ROOT = Path(__file__).resolve().parents[1]
IN_WHEEL |= {
    path.relative_to(ROOT).as_posix()
    for path in (ROOT / PACKAGE).glob("viz/report/templates/*.html")
}
IN_SDIST = IN_WHEEL | {"LICENSE", "CITATION.cff", "docs/conf.py", "tests/conftest.py"}
BUILT = (".venv/", "docs/_build/", "docs/auto_tutorials/", "docs/generated/")


def faults(folder: Path) -> list[str]:
    """List what is missing from the two files, and what should not be in them."""
    (wheel_path,), (sdist_path,) = folder.glob("*.whl"), folder.glob("*.tar.gz")
    with zipfile.ZipFile(wheel_path) as archive:
        wheel = set(archive.namelist())
    with tarfile.open(sdist_path) as archive:
        sdist = {name.partition("/")[2] for name in archive.getnames()}
    own = (f"{PACKAGE}/", f"{PACKAGE}-")  # the package and its metadata
    return [
        *(f"The wheel lacks {name}" for name in IN_WHEEL - wheel),
        *(f"The wheel holds {name}" for name in wheel if not name.startswith(own)),
        *(f"The sdist lacks {name}" for name in IN_SDIST - sdist),
        *(f"The sdist holds {name}" for name in sdist if name.startswith(BUILT)),
    ]


if __name__ == "__main__":
    if found := faults(Path(sys.argv[1])):
        sys.exit("\n".join(sorted(found)))
    print("The wheel and the sdist hold what they should.")
