# @package conditions
# IHM, SDM and MDM together.
defaults: [ihm@_here_, sdm@_here_, mdm@_here_]
