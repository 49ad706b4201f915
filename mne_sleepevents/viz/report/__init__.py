"""The HTML report of a night. ``build.py`` lists its sections in order."""
