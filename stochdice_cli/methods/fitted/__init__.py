"""The default method: fitted value iteration on simulated states."""
