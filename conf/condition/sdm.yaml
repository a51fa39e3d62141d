# @package conditions
# A single distant microphone.
sdm: {microphones: single, data: far}
