"""Chooses a pipeline by how well PLS then predicts a column.

`space` lists the candidates, `target` the rows and their folds, `search` scores each candidate,
and `choice` picks one and says what the choice is worth.
"""
