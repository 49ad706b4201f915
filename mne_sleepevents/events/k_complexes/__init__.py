"""K-complexes."""
