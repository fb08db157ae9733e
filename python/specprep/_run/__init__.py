"""Takes files through a pipeline to an output, in constant memory: what `specprep run` does."""
