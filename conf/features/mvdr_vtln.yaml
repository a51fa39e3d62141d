defaults: [mvdr, _self_]
vtln: true
