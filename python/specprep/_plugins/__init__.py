"""The hooks, the registry of what plugins offer, and descriptions of the registered steps."""
