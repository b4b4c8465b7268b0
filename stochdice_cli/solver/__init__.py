"""The direct optimum, backward induction, simulation and accuracy. No files, no printing."""
