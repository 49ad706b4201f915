"""Many nights, from files to a folder of results."""
