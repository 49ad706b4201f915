"""Sleep stages: their names, their timeline and their file formats."""
