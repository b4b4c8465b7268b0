"""What a scenario is: its sections, their keys, and the kinds of value that those take."""
