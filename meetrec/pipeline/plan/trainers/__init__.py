"""A module for each value of a model's `train` key.

It has `Options`, a frozen dataclass of the model's other keys, and `plan(training)`, which takes
a `Training` and returns a `PlannedModel`.
"""
