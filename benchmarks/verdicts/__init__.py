"""Verdicts on families of waves whose thresholds are known, in random units."""
