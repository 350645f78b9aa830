"""The paper, reproduced: its sweeps, its figures, and a scorecard of its claims."""
