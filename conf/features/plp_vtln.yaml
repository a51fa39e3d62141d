defaults: [plp, _self_]
vtln: true
