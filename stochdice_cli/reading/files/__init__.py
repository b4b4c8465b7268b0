"""Users' YAML and JSON files, as trees that remember their lines."""
