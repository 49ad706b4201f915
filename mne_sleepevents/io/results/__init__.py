"""The folder in which the results of a cohort are stored."""
