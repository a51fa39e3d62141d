# HUB4: shows with SGML are train, the test set in root/dev is dev, and other shows with an STM are eval.
name: broadcast_news
root: null
glm: true
screen: true
