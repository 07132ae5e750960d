"""From messages and rows to true samples: signals, their age, time, and the grid."""
