# @package conditions
# Individual headset microphones, or any close-talk corpus.
ihm: {microphones: headsets, data: close}
