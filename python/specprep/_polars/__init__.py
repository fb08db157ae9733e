"""The edge with Polars: frames in and out, lazy queries, expressions and reshaping."""
