"""YAML in, one validated and frozen scenario out."""
