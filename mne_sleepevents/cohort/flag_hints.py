"""Saying how a message's remedy, worded for Python, is followed with the command."""

import re

from .._messages import Message, message_of

_FLAGS = {
    r"\bscale=": "--scale FACTOR",
    r"\bpolarity=-1": "--polarity -1",
    r"\bpolarity=1": "--polarity 1",
    r"\bpolarity=.auto": "--polarity auto",
    r"\breference=.contralateral": "--reference contralateral",
    r"\breference=None": "--reference none",
    r"\breference=(?!None|.contralateral)|\bin reference\b": "--reference NAME",
    r"\bignore_faults=": "--ignore-faults FAULT",
    r"\bcoding=": "--coding NAME, or --coding LABEL=STAGE,LABEL=STAGE",
    r"\bcolumn=": "--column NAME",
    r"\bepoch_length=": "--epoch-length SECONDS",
    r"\bday_first=": "--day-first or --no-day-first",
    r"\bhypnograms=(?!False)": "--hypnograms PATH",
    r"\bhypnograms=False": "--no-hypnograms",
    r"\bworker_timeout=": "--worker-timeout SECONDS",
    r"\boverwrite=True": "--overwrite",
    r"\bmethod='pretrained'": "--method staging=pretrained",
    r"\beog=": "--option staging.eog=LEFT,RIGHT",
    r"\bemg=": "--option staging.emg=CHANNEL",
    r"\bstages=None": "--option EVENT.stages=none",
    r"\b(picks|eog), the left|\bpicks must give the left": "--eog LEFT RIGHT",
    r"\bpicks\b(?!, the left| must give the left)|\bPick one of|\bpick another": (
        "--picks CHANNEL"
    ),
}


def with_flags(source: BaseException | str) -> Message:
    """Put a message on one line, and add the flags of the keywords that it names."""
    message = message_of(source)
    flags = [flag for pattern, flag in _FLAGS.items() if re.search(pattern, message)]
    if "preload=True" in message:  # its picks are read_psg's, which --picks is not
        flags = ["--preload"]
    line = re.sub(r"\s*[\r\n]\s*", " ", message.strip())
    if flags:
        line += f" (With the command: {'; '.join(flags)})"
    return Message(line, code=message.code)
