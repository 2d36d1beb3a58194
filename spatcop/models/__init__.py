"""What users hold: fields, factor copulas and their fits."""
