"""The networks L1, L2 and L3, their closed loop, training and scoring. No I/O."""
