"""An analysed night, read back from its annotations."""
