"""What a plugin needs to add a file format."""
