"""From the samples of a Raw to clean signals in microvolts."""
