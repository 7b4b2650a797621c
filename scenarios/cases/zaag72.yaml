# Primary regulation, as in rts72.
extends: rts72.yaml
