"""The result types: each evaluates, differentiates and integrates itself."""
