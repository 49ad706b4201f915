"""The analysis of many nights, from their files to a folder of results."""
