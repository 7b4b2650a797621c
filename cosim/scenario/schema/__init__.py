"""The JSON Schema and the page of keys, both generated from the settings' classes."""
