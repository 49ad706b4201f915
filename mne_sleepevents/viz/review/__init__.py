"""The window in which a person checks and corrects a night.

``api.py`` opens it, ``window.py`` reacts to the user, and ``keys.py`` lists the keys.
"""
