"""The keys of the review window: what each one does, and its help text.

To add a key, add a row to ``KEYS``. If no method of ``Window`` does what you need, add
one under "Actions" in ``window.py``. The window redraws itself after every key. Also
list the key in ``docs/review.md`` and in the docstring of ``review``. The help line is
nearly full, so keep a new help text short; a test checks that the line fits.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ...hypnogram.stage_names import UNSCORED

if TYPE_CHECKING:
    from .window import Window

_ZOOM = 2**0.5  # two presses double the size of the traces


class Key(NamedTuple):
    """One row of the table of keys.

    Attributes
    ----------
    names : list of str
        The keys that start the action, as Matplotlib names them. Shift with a letter
        is the capital letter.
    action : callable | None
        It is called with the window. None for a row that only explains the mouse.
    help : str
        Its part of the help line at the bottom of the window. It may also cover the
        rows below it, which then have none.
    """

    names: list[str]
    action: "Callable[[Window], None] | None"
    help: str = ""


KEYS = (
    Key(["w", "W"], lambda window: window.score("W"), "w 1 2 3 r ?: score"),
    Key(["1"], lambda window: window.score("N1")),
    Key(["2"], lambda window: window.score("N2")),
    Key(["3"], lambda window: window.score("N3")),
    Key(["r", "R"], lambda window: window.score("R")),
    Key(["?"], lambda window: window.score(UNSCORED)),
    Key(["left"], lambda window: window.turn_pages(-1), "← →: page"),
    Key(["right"], lambda window: window.turn_pages(1)),
    Key(["pageup"], lambda window: window.turn_pages(-10)),
    Key(["pagedown"], lambda window: window.turn_pages(10)),
    Key(["home"], lambda window: window.go_to_epoch(0)),
    Key(["end"], lambda window: window.go_to_epoch(window.n_epochs - 1)),
    Key(["n"], lambda window: window.go_to_doubtful(1), "n / N: next / prev. doubtful"),
    Key(["N"], lambda window: window.go_to_doubtful(-1)),
    Key(["e"], lambda window: window.go_to_event(1), "e / E: event"),
    Key(["E"], lambda window: window.go_to_event(-1)),
    Key([], None, "drag: add"),
    Key(["k"], lambda window: window.choose_kind(1), "k: its kind"),
    Key(["K"], lambda window: window.choose_kind(-1)),
    Key([], None, "right drag: bad span"),
    Key([], None, "click: delete"),
    Key(["u", "ctrl+z", "cmd+z"], lambda window: window.undo(), "u / U: undo / redo"),
    Key(["U", "ctrl+y", "ctrl+Z", "cmd+Z"], lambda window: window.redo()),
    Key(["up"], lambda window: window.zoom(_ZOOM), "↑ ↓: size"),
    Key(["down"], lambda window: window.zoom(1 / _ZOOM)),
    Key(["i"], lambda window: window.invert(), "i: invert"),
    Key(["q"], lambda window: window.close(), "q: close"),
)


def help_line() -> str:
    """Return the help texts of all keys, as the window shows them."""
    return "    ".join(key.help for key in KEYS if key.help)


def action_of(name: str) -> "Callable[[Window], None] | None":
    """Return the action of the key that Matplotlib reports; None if it has none."""
    # Some backends report "shift+n", and others "N".
    if name.startswith("shift+") and len(letter := name.removeprefix("shift+")) == 1:
        name = letter.upper()
    return next((key.action for key in KEYS if name in key.names), None)
