"""Figures, the report and the app. Their public names are in `specprep` itself."""
