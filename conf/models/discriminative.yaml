# Training on lattices. All criteria from one parent share its lattices.
mmi: {train: discriminative, from: lda, criterion: mmi, tau: 100, smooth_to: previous}
bmmi: {like: mmi, boost: 0.1}
mpe: {train: discriminative, from: lda, criterion: mpe}
fmpe: {train: fmpe, from: lda}
fmpe_mpe: {like: mpe, from: fmpe}

sat_mmi: {like: mmi, from: sat}
sat_bmmi: {like: bmmi, from: sat}
sat_mpe: {like: mpe, from: sat, iterations: 6, tau: 10} # chosen on five hours of speech
sat_fmpe: {like: fmpe, from: sat}
sat_fmpe_mpe: {like: fmpe_mpe, from: sat_fmpe}
