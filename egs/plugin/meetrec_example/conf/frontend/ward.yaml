# The default front end, with the example's diariser.
defaults: [default]
diarize: {method: ward}
