"""The saved format: `encoding` turns a result into named arrays, and `archive` holds them. See docs/storage.md."""
