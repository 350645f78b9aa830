"""Questions that are asked of sweeps. Each study owns its numbers and its figures."""
