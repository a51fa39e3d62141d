# Conference meetings of NIST's evaluations. An earlier test set in root/dev is dev; the rest is eval.
name: nist_rt
root: null
glm: true
screen: true
