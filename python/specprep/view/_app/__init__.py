"""The interactive app. Only `_server`, `_page` and the panels know the UI framework."""
