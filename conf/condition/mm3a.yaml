# @package conditions
# CHIL's Mark III array: 64 microphones in a row, on a clock of their own.
mm3a: {microphones: array, data: far}
