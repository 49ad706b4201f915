"""Run the tutorials on stand-in data if asked to, and say so on their pages.

The switch is ``MNE_SLEEPEVENTS_DOCS_STAND_IN=1``. Without it the tutorials download
the published recordings, and a download that fails ends the build.
"""

import os
import re
import shutil
from functools import partial
from pathlib import Path
from typing import Any

from stand_in import write_cache

_SWITCH = "MNE_SLEEPEVENTS_DOCS_STAND_IN"
_GALLERY = "auto_tutorials"
_DEFAULT_DATA = Path(__file__).parents[3] / "shared" / "data"
_TITLE = re.compile(r"^=+\n.+\n=+\n|^.+\n=+\n", re.MULTILINE)
_NOTICE = """
.. admonition:: Built on stand-in data
   :class: warning

   This site was built without a network. {} Run the code yourself and it downloads
   the real recordings, so your figures and numbers will differ.
"""


def notices(has_real_eeg: bool) -> dict[str, str]:
    """Say what stood in, for each word by which a page can ask for data."""
    nights = (
        "In place of Sleep-EDF and its scorers' stages, the tutorials read "
        "**simulated** nights with the simulator's stages"
    )
    if has_real_eeg:
        return {
            "sleep_edf": f"{nights}, each with 83 min of the Prerau Lab's real, scored "
            "EEG spliced in."
        }
    return {
        "sleep_edf": f"{nights}.",
        "read_example": "In place of the Prerau Lab's example, the tutorials read "
        "**simulated** EEG and stages.",
    }


def with_notice(name: str, text: str, stood_in: dict[str, str]) -> str:
    """Put a notice under the title of a tutorial that read a stand-in."""
    is_index = name == f"{_GALLERY}/index"
    said = [sentence for word, sentence in stood_in.items() if is_index or word in text]
    if not name.startswith(f"{_GALLERY}/") or not said:
        return text
    title = _TITLE.search(text)
    if title is None:
        raise ValueError(f"{name} has no title to put the stand-in notice under.")
    return text[: title.end()] + _NOTICE.format(" ".join(said)) + text[title.end() :]


def forget_other_data(gallery: Path, stood_in: dict[str, str]) -> None:
    """Drop the results of an earlier build on other data, which would be reused."""
    record = gallery / "data.txt"
    if gallery.exists() and not (
        record.exists() and record.read_text() == repr(stood_in)
    ):
        shutil.rmtree(gallery)
    gallery.mkdir(exist_ok=True)
    record.write_text(repr(stood_in))


def _prepare(app: Any, config: Any) -> None:
    stood_in = {}
    if os.environ.get(_SWITCH) == "1":
        data = Path(os.environ.get("MNE_SLEEPEVENTS_TEST_DATA", _DEFAULT_DATA))
        real = data / "prerau-segment"
        cache = Path(app.srcdir, "_build", "stand-in")
        os.environ.update(write_cache(cache, real if real.is_dir() else None))
        stood_in = notices(real.is_dir())
    elif os.environ.get("MNE_SLEEPEVENTS_REGISTRY"):
        raise ValueError(
            "MNE_SLEEPEVENTS_REGISTRY would put stand-ins on pages that do not say so. "
            f"Unset it, or set {_SWITCH}=1."
        )
    forget_other_data(Path(app.srcdir, _GALLERY), stood_in)
    app.connect("source-read", partial(_mark, stood_in))


def _mark(stood_in: dict[str, str], app: Any, name: str, source: list[str]) -> None:
    source[0] = with_notice(name, source[0], stood_in)


def setup(app: Any) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("config-inited", _prepare)
    return {"parallel_read_safe": True}
