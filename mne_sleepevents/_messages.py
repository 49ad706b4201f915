"""Warnings and errors: issuing and collecting them, and formatting their values."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import mne
import numpy as np

_MAX_SPANS_SHOWN = 3

# These are about future versions of the libraries, and not about the recording.
_FOR_DEVELOPERS = (
    DeprecationWarning,
    FutureWarning,
    PendingDeprecationWarning,
    ResourceWarning,
)


class Message(str):
    """The text of a warning or an error, with data that code can read.

    Use it instead of a plain string if the text tells the user to pass a keyword that
    also has a command-line flag. No code should ever search the text itself.

    Parameters
    ----------
    text : str
        What the user reads.
    *keywords : str
        The keywords that the text tells the user to pass, as in ``cohort.flag_hints``.
    code : str | None
        The name of the problem, which stays the same if the text is changed.

    Examples
    --------
    >>> keywords_of(ValueError(Message("Pass scale=.", "scale")))
    ('scale',)
    """

    keywords: tuple[str, ...]
    code: str | None

    def __new__(cls, text: str, *keywords: str, code: str | None = None) -> Self:
        """Make the text; a ``str`` cannot be changed in ``__init__``."""
        message = super().__new__(cls, text)
        message.keywords, message.code = keywords, code
        return message


def message_of(source: BaseException | str) -> Message:
    """Return the message of an error or a warning; a plain text has no keywords."""
    if isinstance(source, BaseException) and len(source.args) == 1:
        source = source.args[0] if isinstance(source.args[0], Message) else source
    return source if isinstance(source, Message) else Message(str(source))


def keywords_of(source: BaseException | str) -> tuple[str, ...]:
    """Return the keywords of a message, for a longer message that quotes it."""
    return message_of(source).keywords


def warn(message: str) -> None:
    """Warn through MNE, pointing at the user's line and not at this package."""
    mne.utils.warn(
        message, module="mne_sleepevents", ignore_namespaces=("mne", "mne_sleepevents")
    )


@contextmanager
def collect_warnings() -> Iterator[list[Message]]:
    """Collect the block's warnings, without duplicates, instead of showing them.

    The list is filled when the block ends.
    """
    messages: list[Message] = []
    # At a higher log level, MNE would not issue the warnings at all.
    with (
        mne.use_log_level("warning"),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        try:
            yield messages
        finally:
            messages += dict.fromkeys(
                message_of(warning.message)
                for warning in caught
                if not issubclass(warning.category, _FOR_DEVELOPERS)
            )


def _quoted(name: object) -> str:
    return repr(str(name) if isinstance(name, str) else name)


def listed(
    names: Iterable[object], limit: int = 100, show: Callable[[Any], str] = _quoted
) -> str:
    """List names in a message; ``show`` writes one, by default in quotes.

    >>> listed(["C3", "C4", "Cz"], limit=2), listed(["C3", "C4"], show=str)
    ("'C3', 'C4' and 1 more", 'C3, C4')
    """
    names = list(names)
    shown = ", ".join(map(show, names[:limit]))
    return f"{shown} and {len(names) - limit} more" if len(names) > limit else shown


def length_of_time(seconds: float) -> str:
    """Write a duration in seconds, minutes or hours.

    >>> [length_of_time(seconds) for seconds in (119, 120, 7194, 7200)]
    ['119.0 s', '2.0 min', '119.9 min', '2.0 h']
    """
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def time_of(seconds: float) -> str:
    """Write seconds from the first sample as hours, minutes and seconds."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def times_of(spans: np.ndarray) -> str:
    """Write the times of the three longest spans, and count the others.

    >>> times_of(np.array([[0, 59.7], [70, 71], [80, 85], [3600, 7200]]))
    '0:00:00-0:01:00, 0:01:20-0:01:25, 1:00:00-2:00:00 and 1 shorter'
    """
    longest = np.sort(np.argsort(spans[:, 0] - spans[:, 1])[:_MAX_SPANS_SHOWN])
    shown = ", ".join("-".join(map(time_of, span)) for span in spans[longest].tolist())
    hidden = len(spans) - len(longest)
    return shown + (f" and {hidden} shorter" if hidden else "")


def as_valid_utf8(content: str) -> str:
    """Put ``?`` in place of what UTF-8 cannot encode, as some bytes in file names."""
    return content.encode("utf-8", "replace").decode()
