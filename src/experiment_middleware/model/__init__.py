"""Frozen values, their validation, the lifecycle table, errors and settings."""
