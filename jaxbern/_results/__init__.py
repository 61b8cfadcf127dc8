"""The result types. Each is a name for some pieces on an axis, and knows how it is saved."""
