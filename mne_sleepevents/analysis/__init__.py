"""What is computed from Annotations: agreement, statistics and summaries."""
