# Fisher English: telephone conversations.
# It has no test sets, so its last calls are held out, with their speakers.
name: fisher
root: null
options: {dev_calls: 20, eval_calls: 20}
screen: true
