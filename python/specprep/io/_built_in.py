"""Registers the built-in formats."""
