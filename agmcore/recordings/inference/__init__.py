"""Which model, with which parameters, made a recording? docs/inference.md has the method."""
