"""The number of the data recipe, which the pipeline stamps in place of a hash of this code.

Raise it with any change to a value that a data stage writes. Every project then makes its data
again. tests/datasets/test_recipe.py pins each number to known outputs.
"""

RECIPE = 1
