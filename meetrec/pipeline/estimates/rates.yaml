# Written by local/step_rates.py. A cost is the sum of these weights times their terms:
#   fixed: 1; hours: of speech; gaussians: in tens of thousands; gaussian_hours: their product;
#   ngrams: or words of text, in millions. For CPU time, all but `fixed` and `ngrams` count once
#   for each iteration or epoch.
# Memory is the median of the peaks of the workers that ran these steps.
rates:
  adapt_networks: {cpu_seconds: {hours: 6.68}, disk_mb: {hours: 10.5}, peak_mb: 588, steps: 2}
  adapt_speakers: {cpu_seconds: {hours: 3.39}, disk_mb: {hours: 0.297}, peak_mb: 1791, steps: 19}
  align_set: {cpu_seconds: {hours: 3.67}, disk_mb: {hours: 1.48}, peak_mb: 679, steps: 4}
  append_features: {cpu_seconds: {hours: 2.99}, disk_mb: {hours: 5.67}, peak_mb: 512, steps: 4}
  automatic_segments: {cpu_seconds: {hours: 0.0591}, disk_mb: {hours: 0.152}, peak_mb: 837, steps: 6}
  base_lexicon: {cpu_seconds: {fixed: 0.559}, disk_mb: {fixed: 1.08}, peak_mb: 176, steps: 1}
  best_paths: {cpu_seconds: {hours: 0.42}, disk_mb: {hours: 0.894}, peak_mb: 887, steps: 40}
  build_graph: {cpu_seconds: {fixed: 33.2}, disk_mb: {fixed: 92.2}, peak_mb: 1101, steps: 2}
  build_phone_graph: {cpu_seconds: {fixed: 10.6}, disk_mb: {fixed: 25.9}, peak_mb: 524, steps: 2}
  choose_words: {cpu_seconds: {ngrams: 1.16}, disk_mb: {ngrams: 2.12}, peak_mb: 457, steps: 2}
  combine_passes: {cpu_seconds: {hours: 4.81}, disk_mb: {hours: 6.07}, peak_mb: 281, steps: 14}
  compare_passes: {cpu_seconds: {hours: 0.63}, disk_mb: {hours: 0.000966}, peak_mb: 283, steps: 15}
  corrupt_transcripts: {cpu_seconds: {hours: 0.0122}, disk_mb: {hours: 0.0642}, peak_mb: 179, steps: 1}
  decode: {cpu_seconds: {hours: 76.0}, disk_mb: {hours: 28.6}, peak_mb: 1791, steps: 38}
  decode in lattices: {cpu_seconds: {hours: 31.3}, disk_mb: {hours: 18.0}, peak_mb: 1830, steps: 2}
  decode_consensus: {cpu_seconds: {hours: 0.503}, disk_mb: {hours: 1.13}, peak_mb: 282, steps: 18}
  dev_text: {cpu_seconds: {hours: 8.58}, disk_mb: {hours: 0.101}, peak_mb: 133, steps: 1}
  diarize_meetings: {cpu_seconds: {hours: 21.1}, disk_mb: {hours: 0.0328}, peak_mb: 887, steps: 4}
  enhance_audio: {cpu_seconds: {hours: 106.0}, disk_mb: {hours: 115.0}, peak_mb: 887, steps: 2}
  estimate_classes: {cpu_seconds: {ngrams: 4.09}, disk_mb: {ngrams: 31.8}, peak_mb: 457, steps: 1}
  estimate_ngram: {cpu_seconds: {ngrams: 1.15}, disk_mb: {ngrams: 16.4}, peak_mb: 457, steps: 2}
  estimate_warps: {cpu_seconds: {hours: 4.29}, disk_mb: {hours: 0.37}, peak_mb: 461, steps: 10}
  exclude_recordings: {cpu_seconds: {hours: 0.00848}, disk_mb: {hours: 0.0665}, peak_mb: 179, steps: 1}
  exclude_tests: {cpu_seconds: {hours: 0.0928}, disk_mb: {hours: 0.426}, peak_mb: 340, steps: 2}
  extend_lexicon: {cpu_seconds: {fixed: 7.77}, disk_mb: {fixed: 3.8}, peak_mb: 457, steps: 7}
  extract_features: {cpu_seconds: {hours: 1.3}, disk_mb: {hours: 18.8}, peak_mb: 241, steps: 3}
  find_genders: {cpu_seconds: {hours: 2.01}, disk_mb: {hours: 0.00774}, peak_mb: 299, steps: 2}
  given_weights: {cpu_seconds: {fixed: 0.139}, disk_mb: {fixed: 0.000307}, peak_mb: 179, steps: 2}
  join_sets: {cpu_seconds: {hours: 0.0525}, disk_mb: {hours: 0.447}, peak_mb: 356, steps: 2}
  known_words: {cpu_seconds: {fixed: 12.0}, disk_mb: {fixed: 32.2}, peak_mb: 457, steps: 1}
  learn_durations: {cpu_seconds: {hours: 0.439}, disk_mb: {hours: 0.722}, peak_mb: 621, steps: 1}
  make_denominators: {cpu_seconds: {hours: 45.9}, disk_mb: {hours: 31.5}, peak_mb: 350, steps: 1}
  make_hybrid: {cpu_seconds: {fixed: 0.216}, disk_mb: {fixed: 6.56}, peak_mb: 583, steps: 3}
  mix_lms: {cpu_seconds: {ngrams: 0.685}, disk_mb: {ngrams: 0.0326}, peak_mb: 457, steps: 1}
  open_model: {cpu_seconds: {fixed: 0.4}, disk_mb: {fixed: 0.522}, peak_mb: 206, steps: 1}
  package_model: {cpu_seconds: {fixed: 0.0015}, disk_mb: {fixed: 0.000373}, peak_mb: 578, steps: 1}
  play_in_rooms: {cpu_seconds: {hours: 5.0}, disk_mb: {hours: 115.0}, peak_mb: 178, steps: 1}
  prepare_corpus: {cpu_seconds: {fixed: 1.88}, disk_mb: {fixed: 5.68}, peak_mb: 175, steps: 1}
  prune_lm: {cpu_seconds: {ngrams: 0.299}, disk_mb: {ngrams: 16.4}, peak_mb: 457, steps: 2}
  read_lm: {cpu_seconds: {fixed: 4.72}, disk_mb: {fixed: 10.0}, peak_mb: 234, steps: 1}
  reference_segments: {cpu_seconds: {hours: 0.221}, disk_mb: {hours: 0.426}, peak_mb: 340, steps: 2}
  reference_segments from compressed audio: {cpu_seconds: {hours: 15.9}, disk_mb: {hours: 115.0}, peak_mb: 241, steps: 3}
  remove_overlap: {cpu_seconds: {hours: 0.172}, disk_mb: {hours: 0.354}, peak_mb: 621, steps: 2}
  render_meetings: {cpu_seconds: {hours: 33.7}, disk_mb: {hours: 687.0}, peak_mb: 887, steps: 1}
  repair_transcripts: {cpu_seconds: {hours: 8.88}, disk_mb: {hours: 0.113}, peak_mb: 504, steps: 1}
  rescore_durations: {cpu_seconds: {hours: 2.32}, disk_mb: {hours: 34.8}, peak_mb: 715, steps: 8}
  rescore_lattices: {cpu_seconds: {hours: 17.0}, disk_mb: {hours: 34.8}, peak_mb: 715, steps: 8}
  retime_model: {cpu_seconds: {fixed: 0.00959}, disk_mb: {fixed: 0.572}, peak_mb: 411, steps: 7}
  reweigh_streams: {cpu_seconds: {hours: 0.821}, disk_mb: {hours: 141.0}, peak_mb: 369, steps: 2}
  sample_set: {cpu_seconds: {hours: 0.0482}, disk_mb: {hours: 0.454}, peak_mb: 424, steps: 1}
  score_pass: {cpu_seconds: {hours: 0.387}, disk_mb: {hours: 0.049}, peak_mb: 887, steps: 58}
  segment_wearers: {cpu_seconds: {hours: 18.4}, disk_mb: {hours: 0.0326}, peak_mb: 887, steps: 2}
  select_confident: {cpu_seconds: {hours: 0.247}, disk_mb: {hours: 0.354}, peak_mb: 237, steps: 1}
  select_part: {cpu_seconds: {hours: 1.15, fixed: 0.156}, disk_mb: {hours: 0.108, fixed: 0.0055}, peak_mb: 125, steps: 4}
  simulate_rooms: {cpu_seconds: {fixed: 0.644}, disk_mb: {fixed: 2.77}, peak_mb: 235, steps: 1}
  synthesize_speakers: {cpu_seconds: {fixed: 1.12}, disk_mb: {fixed: 4.96}, peak_mb: 212, steps: 1}
  train_confidence: {cpu_seconds: {hours: 1.08}, disk_mb: {fixed: 0.00232}, peak_mb: 282, steps: 2}
  train_discriminative: {cpu_seconds: {hours: 1.28}, disk_mb: {fixed: 23.3}, peak_mb: 646, steps: 2}
  train_fmpe: {cpu_seconds: {hours: 11.1}, disk_mb: {fixed: 0.785}, peak_mb: 669, steps: 2}
  train_genders: {cpu_seconds: {hours: 18.8}, disk_mb: {fixed: 7.2}, peak_mb: 590, steps: 2}
  train_lm: {cpu_seconds: {hours: 1.56}, disk_mb: {fixed: 0.0296}, peak_mb: 294, steps: 2}
  train_map: {cpu_seconds: {hours: 8.93}, disk_mb: {fixed: 4.96}, peak_mb: 581, steps: 4}
  train_ml: {cpu_seconds: {hours: 0.54}, disk_mb: {fixed: 16.7}, peak_mb: 792, steps: 3}
  train_ml from a flat start: {cpu_seconds: {hours: 0.325}, disk_mb: {fixed: 0.851}, peak_mb: 678, steps: 1}
  train_network hats: {cpu_seconds: {hours: 2.96}, disk_mb: {fixed: 0.49}, peak_mb: 550, steps: 2}
  train_network lcrcbn: {cpu_seconds: {hours: 3.5}, disk_mb: {fixed: 0.112}, peak_mb: 511, steps: 1}
  train_network sbn: {cpu_seconds: {hours: 1.53}, disk_mb: {fixed: 0.0688}, peak_mb: 511, steps: 1}
  train_network tandem: {cpu_seconds: {hours: 3.51}, disk_mb: {fixed: 0.504}, peak_mb: 547, steps: 2}
  train_network tdnnf: {cpu_seconds: {hours: 18.4}, disk_mb: {fixed: 3.89}, peak_mb: 583, steps: 3}
  train_streams: {cpu_seconds: {hours: 10.8}, disk_mb: {fixed: 0.749}, peak_mb: 299, steps: 1}
  train_unigram: {cpu_seconds: {hours: 0.0453}, disk_mb: {fixed: 0.208}, peak_mb: 288, steps: 1}
  train_warp_model: {cpu_seconds: {hours: 7.44}, disk_mb: {fixed: 0.0344}, peak_mb: 384, steps: 3}
  training_lexicon: {cpu_seconds: {hours: 0.145}, disk_mb: {hours: 0.0339}, peak_mb: 270, steps: 1}
  transcript_text: {cpu_seconds: {hours: 0.0239}, disk_mb: {hours: 0.059}, peak_mb: 539, steps: 6}
  tune_combination: {cpu_seconds: {hours: 16.4}, disk_mb: {hours: 0.00122}, peak_mb: 278, steps: 6}
  tune_weights: {cpu_seconds: {hours: 14.0}, disk_mb: {hours: 0.00258}, peak_mb: 1768, steps: 19}
