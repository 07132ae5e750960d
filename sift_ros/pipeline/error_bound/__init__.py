"""How far off a model may be: plain functions of a model and some rows."""
