"""The searches of `sift identify` for physical models: equations, and an arm's tare."""
