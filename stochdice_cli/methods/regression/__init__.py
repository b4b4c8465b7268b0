"""The value and its slopes, regressed on the states that pilot paths reach."""
