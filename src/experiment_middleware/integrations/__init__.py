"""Thin layers for Django, Flask and FastAPI. Each imports its framework, so none is imported here."""
