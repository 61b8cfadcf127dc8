"""The HTTP service: a thin layer that checks requests and joins them into device calls."""
