"""Sleep staging: features, the trained stagers and the EMD stager."""
