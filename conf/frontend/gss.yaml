# WPE and guided source separation: a signal for each speaker, so overlap is recognised.
defaults: [default]
separate: {}
