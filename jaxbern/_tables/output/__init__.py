"""Values back into files."""
