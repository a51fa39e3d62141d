# Training on lattices. All criteria from one parent share its lattices.

# Lattice MMI, from `lda`.
mmi: {train: discriminative, from: lda, criterion: mmi, tau: 100, smooth_to: previous}
# Boosted MMI, from `lda`.
bmmi: {like: mmi, boost: 0.1}
# Minimum phone error training, from `lda`.
mpe: {train: discriminative, from: lda, criterion: mpe}
# fMPE features with ML Gaussians, from `lda`.
fmpe: {train: fmpe, from: lda}
# MPE on the features of `fmpe`.
fmpe_mpe: {like: mpe, from: fmpe}

# Lattice MMI, from `sat`.
sat_mmi: {like: mmi, from: sat}
# Boosted MMI, from `sat`.
sat_bmmi: {like: bmmi, from: sat}
# Minimum phone error training, from `sat`.
sat_mpe: {like: mpe, from: sat, iterations: 6, tau: 10} # chosen on five hours of speech
# fMPE features with ML Gaussians, from `sat`.
sat_fmpe: {like: fmpe, from: sat}
# MPE on the features of `sat_fmpe`.
sat_fmpe_mpe: {like: fmpe_mpe, from: sat_fmpe}
