"""The model without risk, solved for the controls of all periods at once."""
