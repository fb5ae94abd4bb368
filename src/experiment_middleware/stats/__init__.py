"""Pure statistics. What cannot be computed is None, never NaN. SciPy loads on first use."""
