# @package conditions
defaults: [ihm@_here_, sdm@_here_, mdm@_here_]
