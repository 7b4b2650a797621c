# Primary regulation, as in rts24.
extends: rts24.yaml
