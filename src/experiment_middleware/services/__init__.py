"""The use cases, and the background worker."""
