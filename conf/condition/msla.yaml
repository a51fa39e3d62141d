# @package conditions
# CHIL's multiple source-localisation arrays: groups of four microphones on the walls.
msla: {microphones: array, data: far}
