"""Public recordings, and a simulated night."""
