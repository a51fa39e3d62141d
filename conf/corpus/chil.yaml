# CHIL lectures, as audio and STM in root/{train,dev,eval}. corpus.options.mdm, ... name the channels.
name: chil
root: null
glm: true
screen: true
