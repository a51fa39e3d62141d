# @package _global_
# The HUB4 broadcast news shows that have SGML transcripts.
corpora:
  bn: {name: broadcast_news, root: null}
data:
  bn_ihm: {corpus: bn, condition: ihm}
  bn_text: {corpus: bn, text_only: true}
