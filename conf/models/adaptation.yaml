# SAT with mixtures for each gender as well. A pass chooses between them with `adapt: [gender]`.
sat_gender: {train: gender, from: sat}
