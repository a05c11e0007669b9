"""Problems in disguise: however one is written, its answer must be the same within the estimate."""
