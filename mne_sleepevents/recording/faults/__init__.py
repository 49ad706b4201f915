"""Checks for what can be wrong with a signal, with one file for each cause.

To add a check:

1. Write its file here, with functions of arrays.
2. Call it in ``checks.py``, and keep its result in ``EEGChecks`` (``../signal.py``).
3. Turn the result into an ``Issue`` in ``../find_issues.py``, and give the issue its
   wording in ``../issues.py``.
4. If users may switch it off, add it to ``OPTIONAL_FAULTS`` in ``../options.py``.
"""
