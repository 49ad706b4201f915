"""Which channels a Raw has, where they lie, and how they are referenced."""
