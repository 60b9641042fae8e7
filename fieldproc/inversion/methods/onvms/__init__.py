"""The orthonormalised volume magnetic source model, ONVMS (MR-1664, 4.4; docs/methods.md)."""
