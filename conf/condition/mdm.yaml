# @package conditions
# Multiple distant microphones.
mdm: {microphones: array, data: far}
