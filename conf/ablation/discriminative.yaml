# @package _global_
# Discriminative training.
# Each criterion on top of SAT. All adapt to the words of `sat` and search its lattices, and so
# does the control.
passes:
  sat_ml: &again {model: sat, supervision: sat, adapt: [cmllr], lattices: sat}
  sat_mmi: {<<: *again, model: sat_mmi}
  sat_bmmi: {<<: *again, model: sat_bmmi}
  sat_mpe: {<<: *again, model: sat_mpe}
  sat_fmpe: {<<: *again, model: sat_fmpe}
  sat_fmpe_mpe: {<<: *again, model: sat_fmpe_mpe}

comparisons:
  sat_mmi: {method: MMI, baseline: sat_ml, paper: null}
  sat_bmmi: {method: Boosted MMI, baseline: sat_ml, paper: null}
  sat_mpe: {method: MPE, baseline: sat_ml, paper: "-8% (AMIDA)"}
  sat_fmpe: {method: fMPE, baseline: sat_ml, paper: "-12% (AMIDA)"}
  sat_fmpe_mpe: {method: fMPE and then MPE, baseline: sat_ml, paper: "-17% (AMIDA)"}
