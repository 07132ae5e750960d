"""The node that moves a machine and logs it, for `sift identify`."""
