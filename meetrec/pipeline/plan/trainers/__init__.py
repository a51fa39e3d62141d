"""The built-in values of a model's `train` key: each is the function `plan` of its module."""
