"""Where the only chance is that one thing tips, once and for good, the history in which it has not is one plan."""
