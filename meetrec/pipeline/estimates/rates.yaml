# Measured costs, which local/step_rates.py refits. A cost is the sum of weights times terms:
#   fixed: 1; hours: of speech; gaussians: in tens of thousands; gaussian_hours: their product;
#   ngrams: or words of text, in millions; parameter_hours: hours times the millions of weights in
#   a chain model's TDNN-F layers. For CPU time, all but `fixed` and `ngrams` count once for each
#   iteration or epoch.
# Memory is the median of the peaks of the workers that ran these steps.
rates:
  adapt_networks: {cpu_seconds: {hours: 6.68}, disk_mb: {hours: 10.5}, peak_mb: 588, steps: 2}
  adapt_speakers: {cpu_seconds: {hours: 3.39}, disk_mb: {hours: 0.297}, peak_mb: 1791, steps: 19}
  align_set: {cpu_seconds: {hours: 0.72, gaussian_hours: 0.0771, fixed: 0.558}, disk_mb: {hours: 1.56, gaussian_hours: 0.00377, fixed: 0.381}, peak_mb: 621, steps: 16}
  append_features: {cpu_seconds: {hours: 2.99}, disk_mb: {hours: 5.67}, peak_mb: 512, steps: 4}
  attribute_words: {cpu_seconds: {hours: 2.0}, disk_mb: {hours: 1.96}, peak_mb: 1181, steps: 1}
  automatic_segments: {cpu_seconds: {hours: 0.0591}, disk_mb: {hours: 0.152}, peak_mb: 837, steps: 6}
  base_lexicon: {cpu_seconds: {fixed: 2.99}, disk_mb: {fixed: 3.25}, peak_mb: 337, steps: 2}
  best_paths: {cpu_seconds: {hours: 0.42}, disk_mb: {hours: 0.894}, peak_mb: 887, steps: 40}
  build_chain_tree: {cpu_seconds: {hours: 0.32}, disk_mb: {fixed: 1.5}, peak_mb: 300, steps: 1}
  build_graph: {cpu_seconds: {ngrams: 7.0}, disk_mb: {ngrams: 400.0}, peak_mb: 700, steps: 4}
  build_phone_graph: {cpu_seconds: {ngrams: 2.0, fixed: 0.8}, disk_mb: {ngrams: 62.0}, peak_mb: 400, steps: 1}
  calibrate_words: {cpu_seconds: {hours: 0.25}, disk_mb: {hours: 0.894}, peak_mb: 887, steps: 1}
  choose_words: {cpu_seconds: {ngrams: 0.0376, fixed: 0.0065}, disk_mb: {ngrams: 0.181, fixed: 0.0112}, peak_mb: 457, steps: 3}
  combine_passes: {cpu_seconds: {hours: 4.81}, disk_mb: {hours: 6.07}, peak_mb: 281, steps: 14}
  compare_passes: {cpu_seconds: {hours: 0.63}, disk_mb: {hours: 0.000966}, peak_mb: 283, steps: 15}
  corrupt_transcripts: {cpu_seconds: {hours: 0.0122}, disk_mb: {hours: 0.0642}, peak_mb: 179, steps: 1}
  decode: {cpu_seconds: {hours: 69.0, gaussian_hours: 4.7}, disk_mb: {hours: 28.6}, peak_mb: 1791, steps: 42}
  decode by a chain model: {cpu_seconds: {hours: 30.0}, disk_mb: {hours: 10.0}, peak_mb: 900, steps: 1}
  decode in lattices: {cpu_seconds: {hours: 31.3}, disk_mb: {hours: 18.0}, peak_mb: 1830, steps: 2}
  decode_consensus: {cpu_seconds: {hours: 0.503}, disk_mb: {hours: 1.13}, peak_mb: 282, steps: 18}
  denoise_set: {cpu_seconds: {hours: 4.0}, disk_mb: {hours: 115.0}, peak_mb: 200, steps: 1}
  dev_text: {cpu_seconds: {fixed: 0.388}, disk_mb: {hours: 0.0573, fixed: 0.0025}, peak_mb: 152, steps: 2}
  diarize_meetings: {cpu_seconds: {hours: 21.1}, disk_mb: {hours: 0.0328}, peak_mb: 887, steps: 4}
  enhance_audio: {cpu_seconds: {hours: 106.0}, disk_mb: {hours: 115.0}, peak_mb: 887, steps: 2}
  estimate_classes: {cpu_seconds: {ngrams: 0.819, fixed: 0.0381}, disk_mb: {ngrams: 17.5, fixed: 0.166}, peak_mb: 451, steps: 2}
  estimate_ngram: {cpu_seconds: {ngrams: 0.294, fixed: 0.00815}, disk_mb: {ngrams: 20.4}, peak_mb: 457, steps: 3}
  estimate_warps: {cpu_seconds: {hours: 4.29}, disk_mb: {hours: 0.37}, peak_mb: 461, steps: 10}
  exclude_recordings: {cpu_seconds: {hours: 0.00848}, disk_mb: {hours: 0.0665}, peak_mb: 179, steps: 1}
  exclude_tests: {cpu_seconds: {hours: 0.049, fixed: 0.0254}, disk_mb: {hours: 0.353, fixed: 0.0424}, peak_mb: 328, steps: 3}
  extend_lexicon: {cpu_seconds: {fixed: 8.14}, disk_mb: {fixed: 3.86}, peak_mb: 457, steps: 10}
  extract_features: {cpu_seconds: {hours: 1.99}, disk_mb: {hours: 18.8}, peak_mb: 621, steps: 12}
  find_genders: {cpu_seconds: {hours: 2.01}, disk_mb: {hours: 0.00774}, peak_mb: 299, steps: 2}
  find_speakers: {cpu_seconds: {hours: 220}, disk_mb: {hours: 0.0328}, peak_mb: 887, steps: 1}
  finetune_whisper: {cpu_seconds: {hours: 150.0}, disk_mb: {fixed: 155.0}, peak_mb: 2800, steps: 1}
  given_weights: {cpu_seconds: {fixed: 0.139}, disk_mb: {fixed: 0.000307}, peak_mb: 179, steps: 2}
  hear_windows: {cpu_seconds: {hours: 1230.0}, disk_mb: {hours: 0.83}, peak_mb: 1181, steps: 1}
  interpolate_whisper: {cpu_seconds: {fixed: 6.0}, disk_mb: {fixed: 155.0}, peak_mb: 800, steps: 1}
  join_sets: {cpu_seconds: {hours: 0.0525}, disk_mb: {hours: 0.447}, peak_mb: 356, steps: 2}
  known_words: {cpu_seconds: {fixed: 13.1}, disk_mb: {fixed: 32.2}, peak_mb: 451, steps: 2}
  label_recognized: {cpu_seconds: {hours: 0.8}, disk_mb: {hours: 0.3}, peak_mb: 300, steps: 1}
  label_transcribed: {cpu_seconds: {hours: 0.8}, disk_mb: {hours: 0.3}, peak_mb: 300, steps: 1}
  learn_durations: {cpu_seconds: {hours: 0.439}, disk_mb: {hours: 0.722}, peak_mb: 621, steps: 1}
  lexicon_of_parts: {cpu_seconds: {fixed: 2.0}, disk_mb: {fixed: 3.86}, peak_mb: 457, steps: 1}
  make_denominators: {cpu_seconds: {hours: 45.9}, disk_mb: {hours: 31.5}, peak_mb: 350, steps: 1}
  make_hybrid: {cpu_seconds: {fixed: 0.216}, disk_mb: {fixed: 6.56}, peak_mb: 583, steps: 3}
  mix_lms: {cpu_seconds: {ngrams: 0.0204, fixed: 0.0135}, disk_mb: {fixed: 0.000662}, peak_mb: 452, steps: 2}
  normalize_text: {cpu_seconds: {ngrams: 1.2}, disk_mb: {ngrams: 5.24}, peak_mb: 188, steps: 1}
  open_model: {cpu_seconds: {fixed: 0.4}, disk_mb: {fixed: 0.522}, peak_mb: 206, steps: 1}
  package_model: {cpu_seconds: {ngrams: 0.227, fixed: 0.0145}, disk_mb: {fixed: 0.00535}, peak_mb: 715, steps: 4}
  play_in_rooms: {cpu_seconds: {hours: 5.0}, disk_mb: {hours: 115.0}, peak_mb: 178, steps: 1}
  prepare_corpus: {cpu_seconds: {fixed: 1.88}, disk_mb: {fixed: 5.68}, peak_mb: 175, steps: 1}
  prune_lm: {cpu_seconds: {ngrams: 0.556}, disk_mb: {ngrams: 6.51, fixed: 0.174}, peak_mb: 457, steps: 3}
  read_lm: {cpu_seconds: {fixed: 4.72}, disk_mb: {fixed: 10.0}, peak_mb: 234, steps: 1}
  read_transcripts: {cpu_seconds: {hours: 0.2}, disk_mb: {hours: 0.353}, peak_mb: 351, steps: 1}
  reference_segments: {cpu_seconds: {hours: 0.0695, fixed: 0.0356}, disk_mb: {hours: 0.353, fixed: 0.0254}, peak_mb: 351, steps: 5}
  reference_segments from compressed audio: {cpu_seconds: {hours: 15.9}, disk_mb: {hours: 115.0}, peak_mb: 241, steps: 3}
  remove_overlap: {cpu_seconds: {hours: 0.172}, disk_mb: {hours: 0.354}, peak_mb: 621, steps: 2}
  render_meetings: {cpu_seconds: {hours: 33.7}, disk_mb: {hours: 687.0}, peak_mb: 887, steps: 1}
  repair_transcripts: {cpu_seconds: {hours: 8.88}, disk_mb: {hours: 0.113}, peak_mb: 504, steps: 1}
  rescore_durations: {cpu_seconds: {hours: 2.32}, disk_mb: {hours: 34.8}, peak_mb: 715, steps: 8}
  rescore_lattices: {cpu_seconds: {hours: 17.0}, disk_mb: {hours: 34.8}, peak_mb: 715, steps: 8}
  retime_model: {cpu_seconds: {fixed: 0.00959}, disk_mb: {fixed: 0.572}, peak_mb: 411, steps: 7}
  reweigh_streams: {cpu_seconds: {hours: 0.821}, disk_mb: {hours: 141.0}, peak_mb: 369, steps: 2}
  sample_set: {cpu_seconds: {hours: 0.119}, disk_mb: {hours: 0.356, fixed: 0.0569}, peak_mb: 370, steps: 2}
  score_pass: {cpu_seconds: {hours: 0.387}, disk_mb: {hours: 0.049}, peak_mb: 887, steps: 58}
  segment_wearers: {cpu_seconds: {hours: 18.4}, disk_mb: {hours: 0.0326}, peak_mb: 887, steps: 2}
  select_confident: {cpu_seconds: {hours: 0.247}, disk_mb: {hours: 0.354}, peak_mb: 237, steps: 1}
  select_part: {cpu_seconds: {hours: 0.986, fixed: 0.0203}, disk_mb: {hours: 0.183}, peak_mb: 126, steps: 7}
  simulate_rooms: {cpu_seconds: {fixed: 0.644}, disk_mb: {fixed: 2.77}, peak_mb: 235, steps: 1}
  synthesize_speakers: {cpu_seconds: {fixed: 1.12}, disk_mb: {fixed: 4.96}, peak_mb: 212, steps: 1}
  topic_text: {cpu_seconds: {ngrams: 2.63}, disk_mb: {ngrams: 5.24}, peak_mb: 188, steps: 1}
  train_chain_model: {cpu_seconds: {hours: 8.0, parameter_hours: 5.7}, disk_mb: {fixed: 9.0}, peak_mb: 1300, steps: 1}
  train_confidence: {cpu_seconds: {hours: 1.08}, disk_mb: {fixed: 0.00232}, peak_mb: 282, steps: 2}
  train_discriminative: {cpu_seconds: {hours: 1.28}, disk_mb: {fixed: 23.3}, peak_mb: 646, steps: 2}
  train_fmpe: {cpu_seconds: {hours: 11.1}, disk_mb: {fixed: 0.785}, peak_mb: 669, steps: 2}
  train_genders: {cpu_seconds: {hours: 18.8}, disk_mb: {fixed: 7.2}, peak_mb: 590, steps: 2}
  train_lm: {cpu_seconds: {hours: 1.56}, disk_mb: {fixed: 0.0296}, peak_mb: 294, steps: 2}
  train_map: {cpu_seconds: {hours: 8.93}, disk_mb: {fixed: 4.96}, peak_mb: 581, steps: 4}
  train_ml: {cpu_seconds: {hours: 0.395, fixed: 0.753}, disk_mb: {gaussian_hours: 0.105, fixed: 1.47}, peak_mb: 621, steps: 12}
  train_ml from a flat start: {cpu_seconds: {hours: 0.503, fixed: 7.18}, disk_mb: {fixed: 0.854}, peak_mb: 810, steps: 2}
  train_network hats: {cpu_seconds: {hours: 2.96}, disk_mb: {fixed: 0.49}, peak_mb: 550, steps: 2}
  train_network lcrcbn: {cpu_seconds: {hours: 3.5}, disk_mb: {fixed: 0.112}, peak_mb: 511, steps: 1}
  train_network sbn: {cpu_seconds: {hours: 1.53}, disk_mb: {fixed: 0.0688}, peak_mb: 511, steps: 1}
  train_network tandem: {cpu_seconds: {hours: 3.51}, disk_mb: {fixed: 0.504}, peak_mb: 547, steps: 2}
  train_network tdnnf: {cpu_seconds: {hours: 18.4}, disk_mb: {fixed: 3.89}, peak_mb: 583, steps: 3}
  train_streams: {cpu_seconds: {hours: 10.8}, disk_mb: {fixed: 0.749}, peak_mb: 299, steps: 1}
  train_unigram: {cpu_seconds: {hours: 0.0453}, disk_mb: {fixed: 0.208}, peak_mb: 288, steps: 1}
  train_warp_model: {cpu_seconds: {hours: 7.44}, disk_mb: {fixed: 0.0344}, peak_mb: 384, steps: 3}
  training_lexicon: {cpu_seconds: {hours: 0.0181, fixed: 3.76}, disk_mb: {hours: 0.00494, fixed: 0.0266}, peak_mb: 463, steps: 7}
  transcript_text: {cpu_seconds: {hours: 0.0213, fixed: 0.000619}, disk_mb: {hours: 0.0492, fixed: 0.00599}, peak_mb: 451, steps: 8}
  tune_calibration: {cpu_seconds: {hours: 0.45}, disk_mb: {fixed: 0.0005}, peak_mb: 887, steps: 1}
  tune_combination: {cpu_seconds: {hours: 16.4}, disk_mb: {hours: 0.00122}, peak_mb: 278, steps: 6}
  tune_weights: {cpu_seconds: {hours: 14.0}, disk_mb: {hours: 0.00258}, peak_mb: 1768, steps: 19}
  unlabelled_segments: {cpu_seconds: {fixed: 0.544}, disk_mb: {fixed: 0.0789}, peak_mb: 76, steps: 1}
  weigh_lexicon: {cpu_seconds: {hours: 0.114}, disk_mb: {hours: 0.00939}, peak_mb: 384, steps: 1}
